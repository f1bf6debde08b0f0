import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { VERSION } from "../src/core/version.ts";
import { example, succeed } from "./release/using.ts";
import { ROOT, runtimePath } from "./support/cli.ts";
import { userFolder } from "./support/docs.ts";
import { scratch } from "./support/scratch.ts";

const APP = `
import { packageVideo, probe } from "reelpack";
import { createApp } from "reelpack/server";

async function main() {
  const { mediaInfo } = await probe("talk.mp4");
  const { player } = await packageVideo("talk.mp4", { output: "out", rendition: "64x36@50k", preset: "fast", player: true });
  const app = createApp({ dataDir: "data" });
  const pages = await Promise.all(["/", "/web/video-player.js", "/web/tus.js"].map((path) => app.request(path)));
  await app.close();
  console.log(JSON.stringify({ tracks: mediaInfo.length, player, pages: pages.map(({ status }) => status) }));
}
main();
`;
const ESBUILD = [join(ROOT, "node_modules", ".bin", "esbuild"), "--bundle", "--platform=node"];

test.each([
  ["esbuild, as CommonJS", ESBUILD, "bundle.cjs", process.execPath],
  [
    "esbuild, as the docs say",
    [ESBUILD[0], ...example("bundle").match(/--(?!outfile)\S+/g)],
    "bundle.mjs",
    process.execPath,
  ],
  ["bun build", [runtimePath("bun"), "build", "--target=bun"], "bundle.mjs", runtimePath("bun")],
])("an app that is bundled by %s runs with no other file", async (_, bundler, file, runtime) => {
  const { folder } = await userFolder();
  writeFileSync(join(folder, "app.mjs"), APP);
  const cwd = scratch();
  await succeed([...bundler, "app.mjs", `--outfile=${join(cwd, file)}`], { cwd: folder });
  copyFileSync(join(folder, "talk.mp4"), join(cwd, "talk.mp4"));
  const seen = JSON.parse(await succeed([runtime, file], { cwd, env: { NODE_PATH: undefined } }));
  expect(seen).toMatchObject({ tracks: 3, pages: [200, 200, 200] });
  expect(readFileSync(join(cwd, "out", "index.html"), "utf8")).toContain("class VideoPlayer");
});

test("Deno runs the command of a checkout, and would publish it", async () => {
  const deno = (...args) => succeed([runtimePath("deno"), ...args], { cwd: ROOT, env: { DENO_NO_UPDATE_CHECK: "1" } });
  const { mediaInfo } = JSON.parse(await deno("task", "--quiet", "reelpack", "probe", "fixtures/clip.mp4", "--json"));
  expect(mediaInfo).toHaveLength(3);
  await deno("publish", "--dry-run", "--allow-dirty", "--no-check");
  expect(JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8")).version).toBe(VERSION);
});
