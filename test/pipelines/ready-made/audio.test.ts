import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { atmosComplexityOf, readEac3Box } from "../../../src/media/containers/dolby-audio.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { PLAYERS, play, serveFolder } from "../../support/browser/players.ts";
import { ROOT } from "../../support/cli.ts";
import { clickingAudio, made } from "../../support/clips.ts";
import { counting, frameNumbers, joined, topRung } from "../../support/decoded.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { scratch } from "../../support/scratch.ts";
import { decrypted } from "../../support/shaka-packager.ts";
import { clip, expectClicks, idsOf, manifestsOf, repackaged } from "./repackaged.ts";

const CLICKS = [0.5, 1.5, 2.5, 3.5];
const HOLE = "-af aselect=not(between(t\\,1.7\\,2.3))";
const sound = async (path) => String(await ffmpeg("-i", path, "-map", "0:a", "-c", "copy", "-f", "md5", "-"));

test.each([
  ["aac", "ts", "-ac 6"],
  ["opus", "mkv", "-c:a libopus -ac 6"],
  ["ac3", "ts", "-c:a ac3 -ac 6"],
  ["eac3", "mp4", "-c:a eac3"],
  ["mp3", "mkv", "-c:a libmp3lame"],
  ["mp3", "mov", "-c:a libmp3lame -ar 24000"],
  ["flac", "mkv", "-c:a flac -frame_size 1024"],
])("%s in %s is carried, and a hole in it is filled with silence", async (codec, extension, args) => {
  const result = await repackaged(await clip(`hole-${codec}.${extension}`, `${args} ${HOLE}`));
  const ids = [...new Set([`audio-1-${codec === "opus" ? codec : "aac"}`, `audio-1-${codec}`])];
  expect(idsOf(result).slice(1)).toEqual(ids);
  expect(result.warningCodes).toEqual(["gap-filled"]);
  for (const id of ids) {
    await ffmpeg("-xerror", "-i", joined(result, id), "-f", "null", "-");
    await expectClicks(result, id, CLICKS, 0.035);
  }
});

test("AC-3 keeps its bytes under encryption, and both manifests name it beside stereo AAC", async () => {
  const source = await clip("dolby.mov", "-c:a ac3 -ac 6");
  const key = "5".repeat(32);
  const result = await repackaged(source, { encryption: "cbcs", keyUrl: "key", key });
  expect(result.renditions.slice(1)).toMatchObject([
    { codec: "aac", channels: 2, encoder: "aac" },
    { codec: "ac3", channels: 6, encoder: "copy" },
  ]);
  for (const manifest of manifestsOf(result)) expect(manifest).toMatch(/mp4a\.40\.2.*ac-3/s);
  expect(await sound(await decrypted(joined(result, "audio-1-ac3"), result.encryption.keyId, key))).toBe(
    await sound(source),
  );
});

test("Atmos is read from its box, and from the frames where the box lacks it", () => {
  expect(readEac3Box(Buffer.from("1400200f000110", "hex")).stream).toEqual({
    sampleRate: 48000,
    channels: 6,
    atmosComplexity: 16,
  });
  expect(readEac3Box(Buffer.from("1400200f0202", "hex")).stream.channels).toBe(8);
  // A 5.1 frame of six blocks, with no optional field but two more bytes of stream information.
  const frame = (extension) => `0000101101110111 00 000 00000001111 00 11 111 1 10000 11111 0 0 0 ${extension}`;
  const bytesOf = (bits) =>
    Uint8Array.from(bits.replaceAll(" ", "").padEnd(256, "0").match(/.{8}/g), (byte) => Number(`0b${byte}`));
  expect(atmosComplexityOf(bytesOf(frame("1 000001 00000001 00010000")))).toBe(16);
  expect(atmosComplexityOf(bytesOf(frame("0")))).toBeUndefined();
});

test.each([
  ["mp2.ts", "-c:a mp2", ["audio-1-aac"]],
  ["mp2.mp4", "-c:a mp2", ["audio-1-aac"]],
  ["pcm.mov", "-c:a pcm_s24le", ["audio-1-aac"]],
  ["dts.mkv", "-c:a dca -strict experimental -ac 6", ["audio-1-aac", "audio-1-aac-2"]],
])("the sound of %s cannot be carried, and is encoded", async (name, args, ids) => {
  const result = await repackaged(await clip(name, args));
  expect(idsOf(result).slice(1)).toEqual(ids);
  expect(result.warningCodes).toEqual(["track-encoded"]);
  await expectClicks(result, "audio-1-aac", CLICKS);
});

test("sound that starts late and ends early is filled, without ffmpeg", async () => {
  const source = await clip("inner.mp4", "-af atrim=1.2:2.8");
  const result = await repackaged(source, { ffmpeg: join(scratch(), "none") });
  expect(result.renditions.map(({ segments }) => segments)).toEqual([4, 4]);
  expect(result.warningCodes).toEqual(["gap-filled"]);
  await expectClicks(result, "audio-1-aac", [1.5, 2.5]);
});

test("sound before and after the video is kept under held pictures, and plays", async () => {
  const result = await repackaged(await clip("outer.mkv", "-vf trim=1.2:2.8 -fps_mode passthrough"));
  expect(await frameNumbers(topRung(result))).toEqual(counting(40, 30));
  expect(result.renditions[0].frameRate).toBe(25);
  expect(result.durationSeconds).toBeCloseTo(4, 1);
  await expectClicks(result, "audio-1-aac", CLICKS, 0.035);
  await using browser = await launchBrowser();
  const server = await serveFolder(result.output);
  const plays = PLAYERS.slice(0, 3).map(({ player, manifest }) =>
    play(browser, { player, url: server.url + manifest }),
  );
  for (const { buffered } of await Promise.all(plays).finally(() => server.close())) expect(buffered).toHaveLength(1);
});

test("audio packets that a transport stream has lost are filled", async () => {
  const bytes = readFileSync(await clip("steady.ts", "-af aeval=val(0)+0.02*random(0):c=same"));
  const packets = counting(bytes.length / 188).map((n) => bytes.subarray(n * 188, (n + 1) * 188));
  const audio = packets.filter((packet) => (packet.readUInt16BE(1) & 0x1fff) === 0x101);
  const path = join(scratch(), "lossy.ts");
  const lost = audio.slice(Math.floor(audio.length * 0.5)).slice(0, 3);
  writeFileSync(path, Buffer.concat(packets.filter((packet) => !lost.includes(packet))));
  const result = await repackaged(path);
  expect(result.warningCodes).toEqual(["gap-filled"]);
  await ffmpeg("-xerror", "-i", joined(result, "audio-1-aac"), "-f", "null", "-");
  await expectClicks(result, "audio-1-aac", CLICKS);
});

test("two bitrates of one sound are one track, and another sound is another", async () => {
  const encode = (rate, input = clickingAudio({ seconds: 4 })) =>
    made(`${rate}.m4a`, [...input, "-af", "aeval=val(0)+0.1*sin(900*t):c=same", "-b:a", rate]);
  const files = [encode("64k"), encode("24k"), encode("40k", ["-f", "lavfi", "-i", "sine=700:d=4:r=48000,volume=4"])];
  const result = await repackaged(await Promise.all([clip("silent.mp4", "-an"), ...files]));
  expect(idsOf(result).slice(1)).toEqual(["audio-1-aac", "audio-1-aac-2", "audio-2-aac"]);
  const [hls, dash] = manifestsOf(result);
  expect(new Set(hls.match(/NAME="[^"]*"/g)).size).toBe(2);
  expect(dash.match(/<AdaptationSet[^>]*audio/g)).toHaveLength(2);
});

test("a silent spare track is left out, and tracks that play together are mixed", async () => {
  const [video, tone] = [await clip("silent.mp4", "-an"), (source) => ["-f", "lavfi", "-t", "4", "-i", source]];
  const both = (name, first) =>
    made(name, [
      ...["-i", video, ...tone(first), ...clickingAudio({ seconds: 4 }), "-map", "0", "-map", "1", "-map", "2"],
      ...["-c:v", "copy", "-c:a", "aac", "-disposition:a", "default"],
    ]);
  for (const [name, first, code] of [
    ["spare.mov", "anullsrc=cl=mono", "track-left-out"],
    ["apart.mov", "sine=300,volume=0.3", "audio-arranged"],
  ]) {
    const bytes = readFileSync(await both(name, first));
    // Tracks that are enabled play together unless they share an alternate group.
    for (let at = bytes.indexOf("tkhd"); at > 0; at = bytes.indexOf("tkhd", at + 1)) bytes.writeUInt16BE(0, at + 38);
    const path = join(scratch(), name);
    writeFileSync(path, bytes);
    const result = await repackaged(path);
    expect([idsOf(result), result.warningCodes]).toEqual([["h264-90p", "audio-1-aac"], [code]]);
    await expectClicks(result, "audio-1-aac", CLICKS);
  }
});

test("an audio file's title and cover art are the package's", async () => {
  const cover = await made("cover.jpg", ["-f", "lavfi", "-i", "color=red:s=64x64", "-frames:v", "1"]);
  const source = await made("show.mp3", [
    ...[...clickingAudio({ seconds: 2 }), "-i", cover, "-map", "0", "-map", "1", "-c:v", "copy"],
    ...["-metadata", "title=Episode 1"],
  ]);
  const result = await repackaged(source, { poster: true });
  expect(result).toMatchObject({ title: "Episode 1", poster: expect.stringMatching(/poster\.jpg$/) });
  expect(idsOf(result)).toEqual(["audio-1-aac", "audio-1-mp3"]);
});

test("in Chromium the sound after a hole comes when its picture does", async () => {
  const beeps = "aeval=0.3*sin(6000*t)*between(mod(t\\,1)\\,0.5\\,0.7):c=same,aselect=not(between(t\\,0.8\\,1.3))";
  const result = await repackaged(await clip("beeps.ts", `-af ${beeps}`, { seconds: 3 }));
  await using browser = await launchBrowser();
  const server = await serveFolder(result.output, { routes: { "/page.html": () => "<video></video>" } });
  const page = await browser.newPage();
  await page.goto(`${server.url}page.html`);
  await page.addScriptTag({ path: join(ROOT, "node_modules/hls.js/dist/hls.min.js") });
  const loud = await page.evaluate(async () => {
    const [video, hls, audio] = [document.querySelector("video"), new Hls(), new AudioContext()];
    const meter = new AnalyserNode(audio, { fftSize: 256 });
    audio.createMediaElementSource(video).connect(meter).connect(audio.destination);
    hls.loadSource("master.m3u8");
    hls.attachMedia(video);
    await video.play();
    const [times, samples] = [[], new Float32Array(256)];
    while (!video.ended) {
      meter.getFloatTimeDomainData(samples);
      if (Math.max(...samples) > 0.1) times.push(video.currentTime);
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
    return times;
  });
  await server.close();
  const later = loud
    .filter((time) => time > 0.85)
    .map((time) => time % 1)
    .sort();
  // Without the silence this would be 0.1.
  expect(Math.abs(later[later.length >> 1] - 0.6)).toBeLessThan(0.15);
});
