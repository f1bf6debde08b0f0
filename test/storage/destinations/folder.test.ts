import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { publishedFolders, resolveOutput } from "../../../src/storage/output.ts";
import { entryFor, start } from "../../support/cli.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { contentsOf, failure, file, leaveUnfinished, open, publish } from "../publishing.ts";

const segments = (revision, count = 3) => Array.from({ length: count }, (_, at) => `720p/v${revision}/${at + 1}.m4s`);

test("the default output is beside the input and never the input itself", () => {
  expect(resolveOutput("clips/talk.v2.mp4", {})).toBe(resolve("clips/talk.v2"));
  expect(resolveOutput("clips/talk", {})).toBe(resolve("clips/talk-stream"));
  expect(resolveOutput("clips/...mp4", {})).toBe(resolve("clips/...mp4-stream"));
  expect(resolveOutput(pathToFileURL("/clips/a b.mp4"), {})).toBe(resolve("/clips/a b"));
  for (const input of ["-", "s3://in/talk.mp4", "http://127.0.0.1/talk.mp4", new Blob(["x"])]) {
    expect(() => resolveOutput(input, {})).toThrow(expect.objectContaining({ code: "invalid-options" }));
  }
});

test("the published folders are the local output and the local copy, which may not overlap", () => {
  expect(publishedFolders("out", { localCopy: "out2" })).toEqual([resolve("out"), resolve("out2")]);
  expect(publishedFolders("s3://videos/talk", { localCopy: "copy" })).toEqual([resolve("copy")]);
  expect(() => publishedFolders("out", { localCopy: "out/copy" })).toThrow(/overlap/);
  expect(() => publishedFolders("ftp://user:hunter2@127.0.0.1/x", {})).toThrow(/^Cannot use a ftp: address/);
});

test("missing folders are made, and file managers' clutter does not count as content", async () => {
  const output = join(scratch(), "a", "b");
  expect(await publish(output)).toBe(0);
  expect(filesUnder(output)).toEqual([".reelpack.json", ...segments(0), "master.m3u8", "poster.jpg"]);
  const cluttered = scratch();
  for (const name of [".DS_Store", "Thumbs.db"]) writeFileSync(join(cluttered, name), "x");
  expect(await publish(cluttered)).toBe(0);
});

test("a job that fails before its first file leaves nothing behind, and an earlier package as it was", async () => {
  const parent = scratch();
  await (await open(join(parent, "a", "out"), { localCopy: join(parent, "a", "copy") }))[Symbol.asyncDispose]();
  expect(readdirSync(parent)).toEqual([]);
  await publish(parent);
  const before = contentsOf(parent);
  await (await open(parent, { overwrite: true }))[Symbol.asyncDispose]();
  expect(contentsOf(parent)).toEqual(before);
});

test.each([false, true])("a folder of the user's own files is refused (overwrite: %s)", async (overwrite) => {
  const output = scratch();
  writeFileSync(join(output, "master.m3u8"), "mine");
  expect(await failure(publish(output, { overwrite }))).toMatchObject({
    code: "output-exists",
    message: expect.stringContaining("master.m3u8"),
  });
  expect(readdirSync(output)).toEqual(["master.m3u8"]);
});

test("a replaced package's segments stay until the next replacement, and the user's files stay for good", async () => {
  const output = scratch();
  await publish(output, { top: ["master.m3u8", "manifest.mpd"] });
  expect((await failure(publish(output))).message).toContain("--overwrite");
  writeFileSync(join(output, "720p", "v0", "notes.txt"), "mine");
  expect(await publish(output, { overwrite: true, top: ["master.m3u8"] })).toBe(1);
  expect(filesUnder(output)).toEqual([
    ".reelpack.json",
    ...segments(0),
    "720p/v0/notes.txt",
    ...segments(1),
    "master.m3u8",
  ]);
  await publish(output, { overwrite: true, top: ["master.m3u8"] });
  expect(filesUnder(output)).toEqual([
    ".reelpack.json",
    "720p/v0/notes.txt",
    ...segments(1),
    ...segments(2),
    "master.m3u8",
  ]);
});

test("a replacement neither overwrites a user's file nor writes through a user's link", async () => {
  const [output, elsewhere] = [scratch(), scratch()];
  await publish(output, { top: ["master.m3u8"] });
  writeFileSync(join(output, "poster.jpg"), "mine");
  expect((await failure(publish(output, { overwrite: true }))).message).toContain("poster.jpg is not part");
  expect(readFileSync(join(output, "poster.jpg"), "utf8")).toBe("mine");
  expect(readFileSync(join(output, "master.m3u8"), "utf8")).toBe("master.m3u8 of 0");

  symlinkSync(elsewhere, join(output, "360p"));
  await using publisher = await open(output, { overwrite: true });
  await publisher.put("360p/v1/1.m4s", Buffer.from("x"));
  expect((await failure(publisher.commit([]))).code).toBe("output-exists");
  expect(readdirSync(elsewhere)).toEqual([]);
});

test("the same job resumes with the same revision, and rewrites only what is missing or differs", async () => {
  const output = scratch();
  await publish(output);
  await leaveUnfinished(output, { overwrite: true });
  expect(readFileSync(join(output, "master.m3u8"), "utf8")).toBe("master.m3u8 of 0");
  const [whole, damaged] = segments(1).map((path) => join(output, path));
  writeFileSync(damaged, "segment X");
  const { ino } = statSync(whole);
  expect(await publish(output, { overwrite: true })).toBe(1);
  expect(statSync(whole).ino).toBe(ino);
  expect(readFileSync(damaged, "utf8")).toBe("segment 2");
});

test("another job's unfinished output is replaced under a new revision", async () => {
  const output = scratch();
  await leaveUnfinished(output);
  expect(await publish(output, { jobKey: "other" })).toBe(1);
  expect(readdirSync(join(output, "720p"))).toEqual(["v1"]);
});

test("of two runs into one folder, one publishes and the other is refused", async () => {
  const output = scratch();
  const runs = await Promise.allSettled([open(output), open(output)]);
  expect(runs.map(({ reason }) => reason?.code).sort()).toEqual(["output-exists", undefined]);
  await using winner = runs.find(({ value }) => value).value;
  await winner.commit([file("master.m3u8")]);
  expect(filesUnder(output)).toEqual([".reelpack.json", "master.m3u8"]);
});

test("another process keeps a folder while it lives, and after kill -9 its job resumes with no temp file left", async () => {
  const output = scratch();
  const script = `
    const { openPublisher } = await import(${JSON.stringify(pathToFileURL(entryFor("node", "src/packager/publish/publisher.ts")))});
    const publisher = await openPublisher(${JSON.stringify(output)}, {}, { jobKey: "job", signal: new AbortController().signal });
    await publisher.put("720p/v0/1.m4s", Buffer.from("segment 1"));
    setInterval(() => {}, 1000);`;
  const other = start(process.execPath, ["--input-type=module", "-e", script]);
  try {
    await expect.poll(() => existsSync(join(output, "720p/v0/1.m4s")), { timeout: 60_000 }).toBe(true);
    expect((await failure(publish(output))).message).toContain("Another run");
  } finally {
    other.child.kill("SIGKILL");
    await other.ended;
  }
  expect(await publish(output)).toBe(0);
  expect(readdirSync(output).sort()).toEqual([".reelpack.json", "720p", "master.m3u8", "poster.jpg"]);
});

test.each([
  ["not JSON", "{"],
  ["newer", '{"version":3,"previous":[]}'],
  ["pointing outside", '{"version":1,"previous":["../precious"]}'],
])("a record that is %s stops a replacement", async (_what, text) => {
  const output = scratch();
  writeFileSync(join(output, ".reelpack.json"), text);
  expect((await failure(publish(output, { overwrite: true }))).message).toContain("damaged, or from a newer");
});

test("an output that cannot be written is refused when it is opened", async () => {
  const blocker = join(scratch(), "file");
  writeFileSync(blocker, "x");
  expect((await failure(open(blocker))).message).toContain("it is a file");
  expect(await failure(open(join(blocker, "out")))).toMatchObject({ code: "output-unwritable" });
});

test("a failed write rejects the commit, and no manifest is written", async () => {
  const output = scratch();
  await using publisher = await open(output);
  mkdirSync(join(output, "720p", "1.m4s"), { recursive: true });
  await publisher.put("720p/1.m4s", Buffer.from("x"));
  expect((await failure(publisher.commit([file("master.m3u8")]))).code).toBe("output-unwritable");
  expect((await failure(publisher.put("../escape", Buffer.from("x")))).code).toBe("invalid-options");
  await publisher[Symbol.asyncDispose]();
  expect(filesUnder(output)).toEqual([".reelpack.json"]);
});

test("the segments of a job that was cut off while writing its manifests outlive its replacement too", async () => {
  const output = scratch();
  mkdirSync(join(output, "manifest.mpd"));
  await failure(publish(output, { top: ["master.m3u8", "manifest.mpd"] }));
  expect(filesUnder(output)).toContain("master.m3u8");
  await publish(output, { jobKey: "other", overwrite: true });
  expect(readdirSync(join(output, "720p")).sort()).toEqual(["v0", "v1"]);
});
