import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { packageVideo, verify } from "../../../src/index.ts";
import { parseSubtitles } from "../../../src/media/subtitles/parse.ts";
import { convert, saveStills, saveWaveform } from "../../../src/pipelines/from-package/tools.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { runCli } from "../../support/cli.ts";
import { clickingAudio, made, numberedClip } from "../../support/clips.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { copyOf, ffmpegPackage } from "../../support/other-packagers.ts";
import { startS3 } from "../../support/servers/s3.ts";
import { serveFolder } from "../../support/servers/static-server.ts";
import { clickTimes, frameNumbers, fresh, inspect, range } from "./inspect.ts";

function textFile(name, text) {
  const path = fresh(name);
  writeFileSync(path, text);
  return path;
}
const clip = await numberedClip({ size: "192x108", seconds: 3 });
const QUICK = { rendition: ["192x108@200k", "96x54@60k"], preset: "fast", segmentDuration: 1, thumbnails: false };
const cues = "1\n00:00:00,500 --> 00:00:01,500\n<i>Él</i> & yo\n\n2\n00:00:01,000 --> 00:00:02,000\nDos\n";
const { output: lesson } = await packageVideo(clip, {
  ...QUICK,
  output: fresh("lesson #1"),
  title: "Lección",
  audio: `${await made("dub.wav", clickingAudio({ seconds: 3 }))}:es`,
  subtitle: `${textFile("es.srt", cues)}:es:forced`,
  chapters: textFile("chapters.txt", "0:00 One\n0:02 Q&A <2>\n"),
});
const pictures = async (path) => String(await ffmpeg("-i", path, "-map", "0:v:0", "-f", "md5", "-"));
const topRung = (folder) => readdirSync(folder).find((name) => name.endsWith("108p"));

test("an MP4 of a package has the best rung's own pictures, and every track and chapter, in step", async () => {
  const { output, streams } = await convert(lesson, { output: fresh("a.mp4") });
  expect(streams.map(({ copied }) => copied)).toEqual([true, true, true, false]);
  const folder = join(lesson, topRung(lesson));
  const playlist = readdirSync(folder).find((name) => /^\w+\.m3u8$/.test(name));
  const copy = copyOf(folder);
  expect(await pictures(output)).toBe(await pictures(copy.path(playlist)));
  const found = await inspect(output);
  expect(found.streams.slice(0, 4)).toMatchObject([
    { width: 192, start_time: "0.000000", duration: "3.000000" },
    { codec_name: "aac", disposition: { default: 1 } },
    { tags: { language: "spa" }, disposition: { default: 0 } },
    { codec_name: "mov_text", tags: { language: "spa" }, disposition: { forced: 1 } },
  ]);
  expect(found.chapters.map(({ start_time, tags }) => `${Number(start_time)} ${tags.title}`)).toEqual([
    "0 One",
    "2 Q&A <2>",
  ]);
  expect(found.format.tags.title).toBe("Lección");
  for (const track of ["0:a:0", "0:a:1"]) expect(await clickTimes(output, track)).toEqual([0.5, 1.5, 2.5]);
  expect(parseSubtitles(String(await ffmpeg("-i", output, "-f", "srt", "-")), "x")).toEqual([
    { startSeconds: 0.5, endSeconds: 1, text: "<i>Él</i> &amp; yo" },
    { startSeconds: 1, endSeconds: 1.5, text: "<i>Él</i> &amp; yo\nDos" },
    { startSeconds: 1.5, endSeconds: 2, text: "Dos" },
  ]);
  const bytes = readFileSync(output);
  expect(bytes.indexOf("moov")).toBeLessThan(bytes.indexOf("mdat"));

  await using browser = await launchBrowser();
  const host = await serveFolder(dirname(output), {
    routes: { "/page.html": () => "<video muted src=a.mp4></video>" },
  });
  onTestFinished(host.close);
  const page = await browser.newPage();
  await page.goto(`${host.url}page.html`);
  const seen = await page.evaluate(async () => {
    const video = document.querySelector("video");
    const sound = await new OfflineAudioContext(1, 1, 48000).decodeAudioData(
      await (await fetch("a.mp4")).arrayBuffer(),
    );
    video.currentTime = 1.5;
    await new Promise((resolve) => video.addEventListener("seeked", resolve));
    const canvas = new OffscreenCanvas(192, 108).getContext("2d");
    canvas.drawImage(video, 0, 0);
    const bits = Array.from({ length: 12 }, (_, bit) => canvas.getImageData(bit * 16 + 8, 50, 1, 1).data[0] > 128);
    const click = sound.getChannelData(0).findIndex((value, at) => at > 48000 && Math.abs(value) > 0.2) / 48000;
    return { frame: bits.reduce((sum, isSet, bit) => sum + (isSet ? 2 ** bit : 0), 0), click };
  });
  expect(seen).toEqual({ frame: 37, click: expect.closeTo(1.5, 2) });
});

test("frame, convert, waveform and verify take a package in a bucket or on the web", async () => {
  await using s3 = await startS3();
  const bucket = await s3.bucket();
  const files = readdirSync(lesson, { recursive: true }).filter((name) => /\.\w+$/.test(name));
  for (const name of files) await s3.put(bucket, `a b/${name}`, readFileSync(join(lesson, name)));
  const web = await serveFolder(lesson);
  onTestFinished(web.close);
  const [inBucket, settings] = [`s3://${bucket}/a b`, { s3Endpoint: s3.endpoint }];

  const stills = await saveStills(web.url, { output: fresh("a.png"), at: 2.1 });
  expect([stills[0].seconds, await frameNumbers(stills[0].path)]).toEqual([2.1, [52]]);
  expect(web.requests.filter(({ path }) => /p\/.*\.m4s$/.test(path))).toHaveLength(1);
  const cut = await convert(`${inBucket}/master.m3u8`, {
    ...settings,
    output: fresh("a.mkv"),
    start: 1.2,
    duration: 1,
  });
  expect(await frameNumbers(cut.output)).toEqual(range(30, 55));
  expect(await clickTimes(cut.output)).toEqual([expect.closeTo(0.3, 1)]);
  expect(existsSync((await saveWaveform(inBucket, { ...settings, output: fresh("a.png") })).output)).toBe(true);

  expect(await verify(inBucket, settings)).toEqual(await verify(lesson));
  const segment = files.find((name) => name.endsWith("-2.m4s"));
  await s3.put(bucket, `a b/${segment}`, Buffer.from("<Error/>"));
  const { status, stdout } = await runCli(["verify", inBucket, "--s3-endpoint", s3.endpoint, "--no-decode"]);
  expect([status, stdout]).toEqual([1, expect.stringContaining(`FAULT (damaged) ${segment}`)]);
});

test("an encrypted package needs its key, and a damaged one leaves no file", async () => {
  const keyFile = fresh("a.key");
  const encryption = { encryption: "cbcs", keyFile, keyUrl: "https://keys.invalid/a" };
  const { output: locked } = await packageVideo(clip, { ...QUICK, ...encryption, output: fresh("locked") });
  const output = fresh("a.mp4");
  await expect(convert(locked, { output })).rejects.toMatchObject({ code: "invalid-key" });
  await convert(locked, { output, keyFile });
  expect(await frameNumbers(output)).toEqual(range(0, 75));
  rmSync(output);
  const folder = join(locked, topRung(locked));
  const [first, second] = readdirSync(folder).filter((name) => name.endsWith(".m4s"));
  cpSync(join(folder, first), join(folder, second));
  await expect(convert(locked, { output, keyFile })).rejects.toMatchObject({ code: "input-damaged" });
  expect(readdirSync(dirname(output))).toEqual([]);
});

test("another packager's MPEG-TS is copied in step, and cannot name a file outside its folder", async () => {
  const copy = copyOf(
    await ffmpegPackage(clip, ["-f", "hls", "-hls_time", "1", "-hls_playlist_type", "vod"], "x.m3u8"),
  );
  const { output, streams } = await convert(copy.path("x.m3u8"), { output: fresh("a.mp4") });
  expect(streams.map(({ type }) => type)).toEqual(["video", "audio"]);
  expect(await pictures(output)).toBe(await pictures(clip));
  const [{ start_time }] = (await inspect(output)).streams;
  expect((await clickTimes(output))[0] - start_time).toBeCloseTo(0.5, 1.6);
  cpSync(copy.path("x0.ts"), copy.path("../x0.ts"));
  copy.replace("x.m3u8", "x0.ts", "../x0.ts");
  await expect(saveStills(copy.folder, { output: fresh("a.png") })).rejects.toThrow("outside");
});
