import { createHash, randomBytes } from "node:crypto";
import { cpSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { ContainerSASPermissions } from "@azure/storage-blob";
import { afterAll, afterEach, beforeAll, expect, test, vi } from "vitest";
import { openSharedStore } from "../../src/encode/workers/shared-store/shared-store.ts";
import { parseAddress } from "../../src/storage/address.ts";
import { openAzureBackend } from "../../src/storage/azure/backend.ts";
import { ROOT, RUNTIMES, runCli, start, startUnder } from "../support/cli.ts";
import { colourClip } from "../support/clips.ts";
import { runExamples } from "../support/docs.ts";
import { scratch } from "../support/scratch.ts";
import { QUICK, testServer } from "../support/server.ts";
import { startAzure } from "../support/servers/azure.ts";
import { oneInFive, startFaultyProxy } from "../support/servers/faulty-proxy.ts";
import { behindProxy, startProxy } from "../support/servers/http-proxy.ts";
import { contentsOf, failure, fetched, leaveUnfinished, publish } from "./publishing.ts";
import { scriptFor } from "./script-for.ts";

let azure = null;
beforeAll(async () => {
  azure = await startAzure();
});
afterAll(() => azure.close());
afterEach(() => vi.unstubAllEnvs());

const bytes = randomBytes(200_000);
const sha256 = (content) => createHash("sha256").update(content).digest("hex");

async function withBlob(options) {
  const container = await azure.container(undefined, options);
  await container.getBlockBlobClient("talk.mp4").uploadData(bytes);
  return { container, root: `azure://${container.containerName}` };
}

function useVariables(variables) {
  const all = { CONNECTION_STRING: "", ACCOUNT: azure.account, SERVICE_ENDPOINT: azure.endpoint, ...variables };
  for (const [name, value] of Object.entries({ KEY: "", SAS_TOKEN: "", ...all }))
    vi.stubEnv(`AZURE_STORAGE_${name}`, value);
}

async function sasFor(container, permissions, lifeMs = 3_600_000) {
  const options = { permissions: ContainerSASPermissions.parse(permissions), expiresOn: new Date(Date.now() + lifeMs) };
  return new URL(await container.generateSasUrl(options)).search;
}

test("a blob that has snapshots is deleted", async () => {
  const { container } = await withBlob();
  const blob = container.getBlobClient("talk.mp4");
  await blob.createSnapshot();
  const { signal } = new AbortController();
  const backend = await openAzureBackend(
    { bucket: container.containerName, key: "" },
    {},
    { role: "destination", signal },
  );
  await backend.delete("talk.mp4", { signal });
  expect(await blob.exists()).toBe(false);
});

test("the documented example publishes a package that passes verify, with types and lifetimes", async () => {
  const [uploads, videos] = [await azure.container("uploads"), await azure.container("videos", { access: "blob" })];
  await uploads.getBlockBlobClient("talk.mp4").uploadFile(await colourClip());
  await runExamples("docs/storage.md", { only: ({ code }) => code.includes("azure://") });
  const master = videos.getBlobClient("talk/master.m3u8");
  expect(await master.getProperties()).toMatchObject({
    contentType: "application/vnd.apple.mpegurl",
    cacheControl: "public, max-age=10",
  });
  expect(await runCli(["verify", `${azure.endpoint}/videos/talk/master.m3u8`])).toMatchObject({ status: 0 });
});

test.each(RUNTIMES)("under %s, a source and a destination survive every fault, through a proxy", async (runtime) => {
  const { container, root } = await withBlob();
  const faults = ["cut", "reset", "cut", "fail"];
  await using faulty = await startFaultyProxy(azure.origin, (request, number) =>
    request.url.includes("talk.mp4") ? faults[number - 1] : oneInFive(request, number),
  );
  await using proxy = await startProxy("me:secret");
  const env = {
    AZURE_STORAGE_CONNECTION_STRING: azure.connectionString(behindProxy(faulty.url)),
    http_proxy: proxy.url.replace("http://", "me:secret@"),
    no_proxy: "none.test",
  };
  const job = { input: `${root}/talk.mp4`, output: `${root}/out`, localCopy: scratch(), stallTimeout: 1 };
  const args = [scriptFor(runtime, "runtime-job.ts"), JSON.stringify([job])];
  const { stdout, stderr } = await startUnder(runtime, args, { env }).ended;
  expect({ stdout, stderr }).toEqual({ stdout: `["${sha256(bytes)}"]\n`, stderr: "" });
  expect(faulty.requests.some(({ headers }) => /^bytes=[1-9]/.test(headers["x-ms-range"]))).toBe(true);
  for (const [path, content] of Object.entries(contentsOf(job.localCopy))) {
    expect(sha256(await container.getBlobClient(`out/${path}`).downloadToBuffer()), path).toBe(sha256(content));
  }
});

test("a key, a SAS token in either place, and no credentials for a public blob all work", async () => {
  const { container, root } = await withBlob();
  const sas = await sasFor(container, "rwdl");
  const ways = [
    { KEY: azure.key },
    { SAS_TOKEN: sas },
    { CONNECTION_STRING: `BlobEndpoint=${azure.endpoint};SharedAccessSignature=${sas.slice(1)}` },
  ];
  for (const variables of ways) {
    useVariables(variables);
    await publish(`${root}/out`, { overwrite: true });
    expect(sha256((await fetched(`${root}/talk.mp4`)).bytes)).toBe(sha256(bytes));
  }
  useVariables({});
  expect(sha256((await fetched(`${(await withBlob({ access: "blob" })).root}/talk.mp4`)).bytes)).toBe(sha256(bytes));
});

test("a refusal names its cause and remedy, and no secret", async () => {
  const { container, root } = await withBlob();
  await using broken = await startFaultyProxy(azure.origin, () => "reset");
  const sas = await sasFor(container, "rl");
  const cases = [
    [{ KEY: randomBytes(32).toString("base64") }, root, "access-denied", /403 \(Auth\w+\)\. Check the AZURE_STORAGE_/],
    [{ SAS_TOKEN: sas }, root, "access-denied", /Cannot upload azure:.*rwdl for publishing/],
    [{ SAS_TOKEN: await sasFor(container, "rwdl", -60_000) }, root, "access-denied", /token has expired/],
    [{}, root, "access-denied", /Without credentials/],
    [{ KEY: azure.key }, "azure://absent", "output-unwritable", /no container azure:\/\/absent\. Create it/],
    [{ SAS_TOKEN: sas, SERVICE_ENDPOINT: `${broken.url}/${azure.account}` }, root, "upload-failed", /connection broke/],
  ];
  for (const [variables, place, code, message] of cases) {
    useVariables(variables);
    const logged = [];
    const logger = { debug: (line) => logged.push(line), warn: (line) => logged.push(line) };
    const error = await failure(publish(`${place}/out`, { retries: 1, logger }));
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    const shown = inspect([error, logged], { depth: null, showHidden: true });
    expect(shown).not.toMatch(/sig=|SharedKey/);
    expect(shown).not.toContain(variables.KEY ?? azure.key);
  }
});

test("a resumed job neither sends nor reads the segments that are there", async () => {
  const { root } = await withBlob();
  await leaveUnfinished(`${root}/out`);
  await using proxy = await startFaultyProxy(azure.origin, () => undefined);
  useVariables({ CONNECTION_STRING: azure.connectionString(proxy.url) });
  await publish(`${root}/out`);
  expect(proxy.requests.flatMap(({ url }) => /\d+\.m4s/.exec(url) ?? [])).toEqual(["3.m4s"]);
});

test("a container serves as the workers' shared store", async () => {
  const { signal } = new AbortController();
  const store = await openSharedStore({ workDir: `${(await withBlob()).root}/work` }, signal);
  await store.put("share/1.mp4", bytes, signal);
  expect(await store.list("share", signal)).toEqual(["share/1.mp4"]);
  expect(sha256(await store.get("share/1.mp4", signal))).toBe(sha256(bytes));
});

test("without the SDK, the command says how to install it", async () => {
  const folder = scratch();
  for (const name of ["dist", "package.json"]) cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  mkdirSync(join(folder, "node_modules"));
  for (const name of readdirSync(join(ROOT, "node_modules")).filter((name) => name !== "@azure")) {
    symlinkSync(join(ROOT, "node_modules", name), join(folder, "node_modules", name));
  }
  const args = [join(folder, "dist/cli/main.js"), "package", "azure://uploads/talk.mp4", "-o", join(folder, "out")];
  const { status, stderr } = await start(process.execPath, args).ended;
  expect([status, stderr]).toEqual([2, expect.stringContaining("npm install @azure/storage-blob@~12.32.0")]);
});

test("the server reads only allowed blobs, publishes to a container, and keeps the operator's names", async () => {
  const container = await azure.container();
  const root = `azure://${container.containerName}`;
  await container.getBlockBlobClient("in/talk.mp4").uploadFile(await colourClip());
  const destination = [`cdn=${root}/out`, "broken=azure://private-name/out"];
  const server = await testServer({ allowHost: ["*", `${root}/in`], destination });
  for (const input of [`${root}/inner/a`, `${root}/in/../a`, `${root}2/in/a`, `${root.replace("azure", "s3")}/in/a`]) {
    expect((await server.post({ input })).status, input).toBe(403);
  }
  const withToken = await server.post({ input: `${root}/in/talk.mp4?sig=hunter2` });
  expect([withToken.status, await withToken.text()]).toEqual([422, expect.not.stringContaining("hunter2")]);

  const run = async (destination) =>
    (await server.post({ input: `${root}/in/talk.mp4`, destination, options: QUICK }, "?wait=true")).json();
  const { id } = await run("cdn");
  expect(await container.getBlobClient(`out/${id}/master.m3u8`).exists()).toBe(true);
  const failed = JSON.stringify(await run("broken"));
  expect(failed).toContain('"code":"output-unwritable"');
  expect(failed).not.toContain("private-name");
  expect(JSON.stringify(server.logged)).toContain("no container azure://private-name");
});

test("a listing follows every page, and leaves out blobs that stand for folders", async () => {
  const { container, root } = await withBlob();
  for (const name of ["a/1", "a/2", "b"]) await container.getBlockBlobClient(name).upload("x", 1);
  await container.getBlockBlobClient("a").upload("", 0, { metadata: { hdi_isfolder: "true" } });
  await using proxy = await startFaultyProxy(azure.origin, (request) => {
    request.url += "&maxresults=2";
  });
  useVariables({ SAS_TOKEN: await sasFor(container, "l"), SERVICE_ENDPOINT: `${proxy.url}/${azure.account}` });
  const details = { role: "destination", signal: new AbortController().signal };
  const paths = [];
  for await (const { path } of (await parseAddress(root).open({}, details)).list(details)) paths.push(path);
  expect([paths, proxy.requests.length]).toEqual([["a/1", "a/2", "b", "talk.mp4"], 3]);
});
