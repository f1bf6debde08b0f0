import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ReelpackError } from "../../src/core/errors.ts";
import { packageVideo } from "../../src/index.ts";
import { failureForClient, warningsForClient } from "../../src/server/jobs/client-message.ts";
import { colourClip, made } from "../support/clips.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { QUICK, testServer } from "../support/server.ts";
import { serveFolder } from "../support/servers/static-server.ts";

test("a client reads only the messages that are listed as safe", () => {
  const secret = "/srv/private";
  const withheld = [
    new Error(secret),
    new ReelpackError("ffmpeg-failed", secret),
    new ReelpackError("invalid-options", secret, { service: "s3" }),
    new ReelpackError("input-unreadable", secret, { cause: Object.assign(new Error(secret), { code: "EACCES" }) }),
    new ReelpackError("access-denied", secret, { service: "s3", status: 403, errorName: "AccessDenied" }),
  ].map((error) => failureForClient(error).message);
  expect(withheld.join()).not.toContain(secret);
  expect(withheld.at(-1)).toContain("403 (AccessDenied)");
  const { warnings } = warningsForClient({ warnings: ["shown", secret], warningCodes: ["deinterlaced", "files-left"] });
  expect(warnings).toEqual(["shown", expect.not.stringContaining(secret)]);
});

test("an encrypted job's name, warnings and stills are guarded, and are in neither its zip nor its copy", async () => {
  const destination = { destination: `site=${scratch()}`, publicUrl: "https://video.example" };
  const server = await testServer({ token: "t", ...destination });
  const options = { preset: "fast", heights: [720], encryption: "cenc" };
  const job = await server.packaged({ name: "layoffs.mp4", destination: "site", options });
  const get = (address) => fetch(address.replace(destination.publicUrl, server.url));
  expect(job.warningCodes).toEqual(["ladder-adjusted"]);
  expect(await (await get(job.analysis)).json()).toMatchObject({
    source: { name: "layoffs.mp4" },
    warnings: job.warnings,
  });
  const [sheet] = /^\S+\.jpg/m.exec(await (await get(job.thumbnails)).text());
  for (const address of [job.poster, new URL(sheet, job.thumbnails).href]) {
    expect((await get(address)).headers.get("content-type")).toBe("image/jpeg");
    expect((await get(address.replace(/~[\w.]+\//, ""))).status).toBe(401);
  }

  const zip = Buffer.from(await (await get(job.archive)).arrayBuffer());
  const copy = filesUnder(job.output).flatMap((path) => [Buffer.from(path), readFileSync(join(job.output, path))]);
  for (const bytes of [zip, Buffer.concat(copy)]) {
    expect(["master.m3u8", "layoffs", ".jpg", job.warnings[0]].map((text) => bytes.includes(text))).toEqual([
      true,
      false,
      false,
      false,
    ]);
  }
});

test("a still alone, a playlist and a cut-off file are refused by the client's name for them", async () => {
  const server = await testServer();
  const still = readFileSync(await made("still.jpg", ["-f", "lavfi", "-i", "testsrc2=s=160x90", "-frames:v", "1"]));
  const clip = await colourClip();
  const playlist = `#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n${clip}\n#EXT-X-ENDLIST\n`;
  const files = {
    "cover.jpg": still,
    "list.m3u8": playlist,
    "list.mp4": playlist,
    'cut "1".mp4': readFileSync(clip).subarray(0, 9000),
  };
  for (const [name, bytes] of Object.entries(files)) {
    const { status, detail } = await (await server.upload({ name, clip: bytes })).json();
    expect([415, 422], name).toContain(status);
    expect([detail.includes(name), detail.includes(server.dataDir)], detail).toEqual([true, false]);
  }

  const body = new FormData();
  body.append("file", new Blob([still]), "cover.jpg");
  body.append("audio", new Blob([readFileSync(await made("dub.wav", ["-f", "lavfi", "-i", "sine=d=2"]))]), "a.wav");
  body.append("options", JSON.stringify(QUICK));
  const job = await (await server.call("/jobs?wait=true", { method: "POST", body })).json();
  expect(job.durationSeconds).toBeCloseTo(2, 0);
});

test("a package is refused as a job's input, by its manifest or by its folder", async () => {
  const folder = scratch();
  await packageVideo(await colourClip(), { ...QUICK, output: join(folder, "show") });
  const host = await serveFolder(folder);
  onTestFinished(host.close);
  const server = await testServer({ allowHost: "127.0.0.1", allowPrivate: "127.0.0.1" });
  expect((await server.post({ input: `${host.url}show/master.m3u8?a=1` })).status).toBe(415);
  const { error } = await (await server.post({ input: `${host.url}show/` }, "?wait=true")).json();
  expect(error.code).toBe("input-not-media");
});
