import { execFileSync } from "node:child_process";
import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { packageVideo, repackage } from "../../src/index.ts";
import { fileContent } from "../../src/server/http/send-file.ts";
import { sendPackageFile } from "../../src/server/http/send-package.ts";
import { previewApp } from "../../src/server/preview/app.ts";

const folder = await mkdtemp(join(tmpdir(), "reelpack-lifetimes-"));
const at = (...names) => join(folder, ...names);

beforeAll(async () => {
  await writeFile(at("talk.srt"), "1\n00:00:00,000 --> 00:00:00,500\nHello\n");
  await writeFile(at("chapters.txt"), ";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=1\ntitle=One\n");
  const inputs = ["-f", "lavfi", "-i", "testsrc2=s=160x90:r=10:d=1", "-i", at("chapters.txt")];
  execFileSync(process.env.FFMPEG_PATH ?? "ffmpeg", ["-v", "error", ...inputs, at("talk.mp4")]);
});
afterAll(() => rm(folder, { recursive: true }));

test.each([
  ["segments", packageVideo, { player: true, segmentDir: "media" }, ["chapters.vtt", "chapters.json", "index.html"]],
  ["single files", repackage, { singleFile: true, poster: false, thumbnails: false }, ["analysis.json"]],
])(
  "a finished folder of %s is served with the lifetimes that the packager stated",
  async (name, run, options, some) => {
    const stated = {};
    const output = {
      address: (path) => `memory:${name}/${path}`,
      put: async (path, _bytes, { cacheControl }) => {
        if (path !== ".reelpack.json") stated[path] = cacheControl;
      },
    };
    await run(at("talk.mp4"), {
      ...options,
      output,
      localCopy: at(name),
      subtitle: at("talk.srt"),
      workDir: at("work"),
    });
    const served = {};
    for (const path of Object.keys(stated)) {
      const response = await sendPackageFile(
        new Request("http://localhost/"),
        { contentAt: (asked) => fileContent(at(name), asked) },
        path,
      );
      served[path] = response.headers.get("cache-control");
    }
    expect(Object.keys(stated)).toEqual(expect.arrayContaining(some));
    expect(new Set(Object.values(stated)).size).toBe(2);
    expect(served).toEqual(stated);
  },
);

test("the preview has a live stream's playlists checked on each request", async () => {
  await mkdir(at("live", "720p"), { recursive: true });
  await writeFile(at("live", "720p", "a-live.m3u8"), "#EXTM3U\n");
  const app = previewApp({ name: "live", folder: at("live") });
  const response = await app.request("http://localhost/720p/a-live.m3u8");
  expect([response.status, response.headers.get("cache-control")]).toEqual([200, "no-cache"]);
});
