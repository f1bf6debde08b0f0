import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { packageVideo } from "../../../src/index.ts";
import { previewApp } from "../../../src/server/preview/app.ts";
import { findPackage } from "../../../src/server/preview/state.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { choose } from "../../support/browser/player-menus.ts";
import { endlessClip, frameShownAt, openPage, playedPast } from "../../support/browser/web-page.ts";
import { runCli } from "../../support/cli.ts";
import { numberedClip } from "../../support/clips.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { startListening } from "../../support/server.ts";
import { startS3 } from "../../support/servers/s3.ts";
import { serveFolder } from "../../support/servers/static-server.ts";

const browser = await launchBrowser();
afterAll(() => browser.close());

async function packaged(options) {
  const output = join(scratch(), "package");
  const rendition = ["320x180@200k", "160x90@60k"];
  await packageVideo(await numberedClip(), { output, rendition, preset: "fast", segmentDuration: 1, ...options });
  return output;
}

const preview = async (...args) => openPage(browser, (await startListening(["preview", ...args])).url);

test.each(["hls", "dash"])("a package in %s plays, with menus, thumbnails and a plot", async (format) => {
  const subtitles = join(scratch(), "fr.srt");
  writeFileSync(subtitles, "1\n00:00:00,000 --> 00:00:06,000\nBonjour\n");
  const audio = { path: await numberedClip(), language: "de", name: "<i>Deutsch" };
  const page = await preview(await packaged({ format, audio, subtitle: `${subtitles}:fr` }));
  const video = page.locator("video");
  await playedPast(page, 0.3);
  expect(await frameShownAt(page, 60.5 / 25)).toBe(60);

  for (const height of [90, 180]) {
    await choose(page, "Resolution", new RegExp(`^${height}p`));
    await expect.poll(() => video.evaluate((own) => own.videoHeight), { timeout: 60_000 }).toBe(height);
  }
  const dub = page.waitForResponse(
    (response) => /audio-2\/.*\.m4s$/.test(response.url()) && response.request().method() === "GET",
  );
  await choose(page, "Language", "<i>Deutsch");
  await dub;
  await choose(page, "Captions", /^fr/i);
  await page.getByText("Bonjour").waitFor();

  await page.locator(".plot").waitFor();
  expect(await page.locator(".legend li").allTextContents()).toEqual([
    expect.stringMatching(/^180p [1-9]\d* kbit\/s, peak/),
    expect.stringMatching(/^90p [1-9]\d* kbit\/s, peak/),
  ]);
  await page.getByRole("slider", { name: "Seek" }).hover();
  const tile = page.locator(".shaka-player-ui-thumbnail-image");
  await expect.poll(() => tile.evaluate((image) => image.naturalWidth), { timeout: 60_000 }).toBeGreaterThan(0);
  expect(await tile.isVisible()).toBe(true);
});

test.each([
  ["AES-128 with rotating keys, made for a CDN", { keyRotation: 2, baseUrl: "https://cdn.example/v/" }, "{n}"],
  ["cenc in DASH alone, made for a CDN", { encryption: "cenc", format: "dash", baseUrl: "https://cdn.example/" }, "k"],
])("%s, plays from the folder and the key file", async (_, options, name) => {
  const keyFile = join(scratch(), `${name}.key`);
  const keyUrl = options.format ? undefined : `https://keys.example/v2/${name}.key`;
  const page = await preview(await packaged({ ...options, keyFile, keyUrl }), "--key-file", keyFile);
  await playedPast(page, 2.5);
});

test("a package plays from a bucket and from a URL, with its key file, and its own page plays from its folder", async () => {
  await using s3 = await startS3();
  const [bucket, keyFile] = [await s3.bucket(), join(scratch(), "a.key")];
  const folder = await packaged({
    player: true,
    hlsName: "show.m3u8",
    keyFile,
    keyUrl: "https://keys.example/1",
    duration: 2,
  });
  for (const path of filesUnder(folder)) await s3.put(bucket, `show/${path}`, readFileSync(join(folder, path)));
  const host = await serveFolder(folder);
  onTestFinished(host.close);
  await playedPast(await preview(`s3://${bucket}/show`, "--s3-endpoint", s3.endpoint, "--key-file", keyFile), 1.2);
  await playedPast(await preview(host.url, "--key-file", keyFile), 1.2);

  const { url } = await startListening(["preview", folder, "--key-file", keyFile]);
  const page = await openPage(browser, `${url}/index.html`);
  await page.waitForFunction(() => document.querySelector("video")?.readyState >= 2);
});

test("without its key, an encrypted package says which flag gives it", async () => {
  const page = await preview(await packaged({ keyFile: join(scratch(), "a.key"), keyUrl: "/absent.key" }));
  expect(await page.locator(".fault:not(:empty)").textContent()).toContain("--key-file");
});

test.each([
  ["MPEG-TS", { segmentType: "ts" }],
  ["cbcs whose key comes from the page", { encryption: "cbcs" }],
  ["cenc that names only a licence server", { encryption: "cenc", licenseUrl: "https://keys.example/license" }],
])("%s shows subtitles that are chosen after all the video has been fetched", async (_, options) => {
  const [subtitles, keyFile] = [join(scratch(), "fr.srt"), join(scratch(), "a.key")];
  writeFileSync(subtitles, "1\n00:00:02,000 --> 00:00:03,000\n1 < 2\n");
  const keyed = options.encryption ? { keyFile } : {};
  const folder = await packaged({ ...options, ...keyed, subtitle: `${subtitles}:fr` });
  const page = await preview(folder, ...(options.encryption ? ["--key-file", keyFile] : []));
  await playedPast(page, 0.3);
  await page.waitForFunction(() => document.querySelector("video").buffered.end(0) > 5.8);
  await page.locator("video").evaluate((video) => {
    video.pause();
    video.currentTime = 2.5;
  });
  await choose(page, "Captions", /^fr/i);
  await page.getByText("1 < 2").waitFor();
});

test("a package of audio alone plays", async () => {
  const input = join(scratch(), "talk.m4a");
  await ffmpeg("-i", await numberedClip(), "-vn", input);
  const page = await preview(input);
  await playedPast(page, 0.3);
  expect(await page.locator(".legend li").textContent()).toMatch(/^Audio [1-9]/);
});

test("another packager's DASH plays", async () => {
  const folder = scratch();
  await ffmpeg("-i", await numberedClip(), "-c", "copy", "-f", "dash", join(folder, "their show.mpd"));
  await playedPast(await preview(join(folder, "their show.mpd")), 0.5);
});

test("a video plays, and seeks far, while it is packaged, and Ctrl-C leaves nothing behind", async () => {
  const temporary = scratch();
  const args = ["preview", await endlessClip(), "--threads", "1", "--preset", "fast"];
  const server = await startListening(args, { env: { TMPDIR: temporary } });
  const page = await openPage(browser, server.url);
  await playedPast(page, 0.5);
  expect(await frameShownAt(page, 6000 + 99.5 / 25)).toBe(99);
  expect((await (await server.call("/status.json")).json()).isFinished).toBe(false);
  server.child.kill("SIGINT");
  expect((await server.ended).status).toBe(130);
  expect(readdirSync(temporary)).toEqual([]);
});

test("a short video goes on playing from the finished package, which -o keeps", async () => {
  const output = join(scratch(), "kept");
  const page = await preview(await numberedClip(), "-o", output, "--no-passthrough");
  await page.locator(".plot").waitFor();
  expect(await frameShownAt(page, 140.5 / 25)).toBe(140);
  expect(readdirSync(output)).toContain("master.m3u8");
  expect(await page.getByRole("meter", { name: "VMAF of 180p" }).evaluate((bar) => bar.value)).toBeGreaterThan(50);
});

test("it names what is wrong with its input, and answers only as localhost", async () => {
  const folder = scratch();
  expect(await runCli(["preview", folder])).toMatchObject({ status: 1, stderr: expect.stringContaining("no .m3u8") });
  const missing = await runCli(["preview", join(folder, "absent")]);
  expect(missing).toMatchObject({ status: 1, stdout: "", stderr: expect.stringContaining("Cannot find") });
  writeFileSync(join(folder, "a.m3u8"), "#EXTM3U\n");
  expect((await runCli(["preview", folder, "--heights", "360"])).status).toBe(2);
  const app = previewApp(await findPackage(folder));
  expect((await app.request("http://localhost/a.m3u8")).status).toBe(200);
  expect((await app.request("http://rebound.example/a.m3u8")).status).toBe(403);
});
