import { existsSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { repackage } from "../../../src/index.ts";
import { cue, id3, insert, tag, withEvents } from "../../media/events/streams.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { PLAYERS, play, serveFolder } from "../../support/browser/players.ts";
import { made } from "../../support/clips.ts";
import { counting, frameNumbers, joined, topRung } from "../../support/decoded.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { SHAKA_HLS, shakaPackage, shakaStream } from "../../support/other-packagers.ts";
import { scratch } from "../../support/scratch.ts";
import { startS3 } from "../../support/servers/s3.ts";
import { decrypted } from "../../support/shaka-packager.ts";
import {
  clip,
  expectClicks,
  idsOf,
  manifestsOf,
  mediaPlaylist,
  PLAIN,
  repackaged,
  segmentSeconds,
  subtitlesOf,
} from "./repackaged.ts";

const folder = scratch();
const at = (name) => join(folder, name);
let lesson: Awaited<ReturnType<typeof repackaged>>;

beforeAll(async () => {
  writeFileSync(at("talk.es.srt"), "1\n00:00:02,200 --> 00:00:03,000\nHola\n");
  writeFileSync(at("chapters.txt"), "0:00 One\n0:02 Two\n");
  const poster = await made("cover.jpg", ["-f", "lavfi", "-i", "color=red:s=64x64", "-frames:v", "1"]);
  const extras = { title: "Lesson", chapters: at("chapters.txt"), poster, player: true, cue: "2+1" };
  lesson = await repackaged([await clip("a.mp4"), at("talk.es.srt")], extras);
  const sources = {
    a: clip("a.mp4"),
    large: clip("large.mp4", "-ar 44100", { size: "320x180" }),
    mute: clip("silent.mp4", "-an"),
  };
  for (const [name, source] of Object.entries(sources)) {
    const segments = ["-hls_time", "1", "-hls_playlist_type", "vod", "-hls_segment_filename", at(`${name}%d.ts`)];
    await ffmpeg("-i", await source, "-c", "copy", segments, at(`${name}.m3u8`));
  }
}, 120_000);

/** A playlist of the one-second segments that are named. `|` is a discontinuity. */
function playlistOf(names) {
  const lines = names.split(" ").map((name) => (name === "|" ? "#EXT-X-DISCONTINUITY" : `#EXTINF:1.000,\n${name}.ts`));
  const path = at(`${names.replaceAll(/\W/g, "_")}.m3u8`);
  writeFileSync(path, ["#EXTM3U", "#EXT-X-TARGETDURATION:1", ...lines, "#EXT-X-ENDLIST\n"].join("\n"));
  return path;
}

test("a package keeps its title, poster, chapters, subtitles and breaks", async () => {
  expect(readFileSync(lesson.player, "utf8")).toContain("<title>Lesson</title>");
  const again = await repackaged(lesson.output, { poster: true });
  expect(again).toMatchObject({ title: "Lesson", warnings: [] });
  for (const name of ["poster", "chapters"]) expect(readFileSync(again[name])).toEqual(readFileSync(lesson[name]));
  expect(subtitlesOf(again)).toBe(subtitlesOf(lesson));
  expect(mediaPlaylist(again, "h264-90p")).toContain("#EXT-X-CUE-OUT:1.000");
});

test("a clip of a package is cut on the keyframes around it, and says where", async () => {
  const result = await repackaged(lesson.hls, { start: 1.4, duration: 1.2, poster: 0.5, thumbnails: true });
  expect(result).toMatchObject({ clip: { startSeconds: 1, endSeconds: 3 }, warningCodes: ["clip-moved"] });
  expect(await frameNumbers(topRung(result))).toEqual(counting(50, 25));
  await expectClicks(result, "audio-1-aac", [0.5, 1.5]);
  expect(subtitlesOf(result)).toContain("00:01.200 --> ");
  expect(readFileSync(result.chapters, "utf8")).toMatch(/00:01\.000 --> [\d:]*02\.000\nTwo/);
  expect([result.poster, result.thumbnails].map((path) => existsSync(path))).toEqual([true, true]);
  await expect(repackaged(lesson.hls, { start: 9 })).rejects.toMatchObject({ code: "invalid-options" });
});

test("a clip of an encrypted package in a bucket is encrypted as that is", async () => {
  await using s3 = await startS3();
  const [key, keyFile] = ["6".repeat(32), at("lesson.key")];
  writeFileSync(keyFile, Buffer.from(key, "hex"));
  const storage = { s3Endpoint: s3.endpoint, keyFile };
  const output = `s3://${await s3.bucket()}/lesson`;
  await repackage(lesson.output, { ...PLAIN, ...storage, output, encryption: "cbcs", keyUrl: "/key" });
  const result = await repackaged(output, { ...storage, start: 2 });
  expect(result.encryption).toMatchObject({ scheme: "cbcs", keyUrl: "/key" });
  expect(await frameNumbers(await decrypted(topRung(result), result.encryption.keyId, key))).toEqual(counting(50, 50));
  await expect(repackaged(output, { s3Endpoint: s3.endpoint })).rejects.toMatchObject({ code: "invalid-key" });
});

test.each([
  ["over unbroken media", "a0 a1 | a2 a3", counting(100), counting(4, 0.5)],
  ["where the clock goes back", "a2 a3 | a0 a1", [...counting(50, 50), ...counting(50)], counting(4, 0.5)],
  ["around a part with no sound", "a0 | mute1 | a2 a3", counting(100), [0.5, 2.5, 3.5]],
])("discontinuities %s make one period", async (_, names, frames, clicks) => {
  const result = await repackaged(playlistOf(names));
  expect(mediaPlaylist(result, "h264-90p")).not.toContain("DISCONTINUITY");
  expect(await frameNumbers(topRung(result))).toEqual(frames);
  await expectClicks(result, "audio-1-aac", clicks);
});

test("a change of format makes periods, which play", async () => {
  const result = await repackaged(playlistOf("a0 a1 | large0 large1 | a2 a3"), {
    thumbnails: true,
    poster: true,
    cue: "3+1",
  });
  expect(manifestsOf(result)[1].match(/<Period/g)).toHaveLength(3);
  expect(result.durationSeconds).toBeCloseTo(6, 2);
  await using browser = await launchBrowser();
  const server = await serveFolder(result.output);
  const plays = PLAYERS.slice(0, 3).map(({ player, manifest }) =>
    play(browser, { player, url: server.url + manifest, switchRungs: false }),
  );
  for (const { duration } of await Promise.all(plays).finally(() => server.close())) expect(duration).toBeCloseTo(6, 0);
});

test.each([
  ["within a packet", (size) => size - 100],
  ["between packets", (size) => 188 * Math.floor(size / 188 / 2)],
])("a last segment that is cut short %s is refused", async (_, sizeOf) => {
  const bytes = readFileSync(at("mute3.ts"));
  writeFileSync(at("short.ts"), bytes);
  truncateSync(at("short.ts"), sizeOf(bytes.length));
  await expect(repackaged(playlistOf("mute2 short"))).rejects.toMatchObject({ code: "input-damaged" });
});

test("a playlist past the limit is refused before its segments are looked for", async () => {
  writeFileSync(at("long.m3u8"), `#EXTM3U\n${"#EXTINF:1,\nnone.ts\n".repeat(500_000)}#EXT-X-ENDLIST\n`);
  await expect(repackaged(at("long.m3u8"))).rejects.toMatchObject({ code: "limit-exceeded" });
});

test("a transport stream's break starts segments, and its tag is carried", async () => {
  const start = 1.48;
  const source = withEvents(await clip("cued.ts", "-an"), {
    5: [cue(insert("out", 7, start + 1, 2))],
    10: [tag(start + 0.6, id3("NOW"))],
  });
  const result = await repackaged(source, { segmentDuration: 4 });
  expect(result.warnings).toEqual([]);
  expect(segmentSeconds(result, "h264-90p")).toEqual([1, 2, 1]);
  expect(mediaPlaylist(result, "h264-90p")).toMatch(/SCTE35-OUT=0x.*#EXT-X-CUE-OUT:2\.000.*#EXT-X-CUE-IN/s);
  expect(manifestsOf(result)[1]).toContain("urn:scte:scte35:2014:xml+bin");
  expect(idsOf(result).some((id) => /emsg.*NOW/s.test(readFileSync(joined(result, id), "latin1")))).toBe(true);
});

test("cues move to the nearest keyframe, and cut where Shaka Packager's --ad_cues do", async () => {
  const source = await clip("nine.mp4", "-an", { seconds: 9 });
  const result = await repackaged(source, { segmentDuration: 2, cue: [2.8, 5.9] });
  expect(result.warningCodes).toEqual(["cue-moved", "cue-moved"]);
  const theirs = await shakaPackage(shakaStream(source, "video", "v"), SHAKA_HLS, "--ad_cues", "2.8;5.9");
  const cutsBefore = (text, mark) =>
    text
      .split(mark)
      .slice(0, -1)
      .map((part) =>
        Array.from(part.matchAll(/#EXTINF:([\d.]+)/g), ([, seconds]) => Number(seconds)).reduce((a, b) => a + b),
      );
  expect(cutsBefore(mediaPlaylist(result, "h264-90p"), "#EXT-X-CUE-OUT")).toEqual([3, 3]);
  expect(cutsBefore(readFileSync(join(theirs, "v.m3u8"), "utf8"), "#EXT-X-PLACEMENT-OPPORTUNITY")).toEqual([3, 3]);
});
