import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { box } from "../../../src/media/containers/boxes.ts";
import { CAPTIONS, captionedClip } from "../../support/captions.ts";
import { made } from "../../support/clips.ts";
import { counting, frameNumbers, streamOf, topRung } from "../../support/decoded.ts";
import { ffprobe } from "../../support/ffmpeg.ts";
import { scratch } from "../../support/scratch.ts";
import { clip, expectClicks, manifestsOf, pictures, repackaged, segmentSeconds, subtitlesOf } from "./repackaged.ts";

const x265 = (params) => `-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=25:scenecut=0:${params}`;

function saved(name, bytes) {
  const path = join(scratch(), name);
  writeFileSync(path, bytes);
  return path;
}

/** Calls `change` with the place of a box's type in the index of an MP4 file. */
function patched(path, type, change) {
  const bytes = readFileSync(path);
  return saved("patched.mp4", change(bytes, bytes.indexOf(type, bytes.lastIndexOf("moov"))) ?? bytes);
}

/** Adds bytes at the end of the video's sample entry, in a file whose index comes last. */
function withInEntry(path, entry, added) {
  return patched(path, entry, (bytes, at) => {
    const end = at - 4 + bytes.readUInt32BE(at - 4);
    for (const type of ["moov", "trak", "mdia", "minf", "stbl", "stsd", entry]) {
      const size = bytes.indexOf(type, bytes.lastIndexOf("moov")) - 4;
      bytes.writeUInt32BE(bytes.readUInt32BE(size) + added.length, size);
    }
    return Buffer.concat([bytes.subarray(0, end), added, bytes.subarray(end)]);
  });
}

test.each([
  ["H.264 in Matroska", "a.mkv", ""],
  ["H.264 in FLV", "a.flv", ""],
  ["VP9 and Opus in WebM", "a.webm", "-c:v libvpx-vp9 -deadline realtime -cpu-used 8 -c:a libopus"],
  ["HEVC in MPEG-TS", "hevc.ts", x265("open-gop=0")],
  ["a Blu-ray stream", "a.m2ts", "-c:a ac3"],
  ["a stream whose clock wraps", "wrap.ts", "-output_ts_offset 95440"],
])("%s keeps every picture, with its sound in step", async (_, name, args) => {
  const source = await clip(name, args);
  const result = await repackaged(source);
  expect(await pictures(topRung(result))).toEqual(await pictures(source));
  expect(result.renditions[0]).toMatchObject({ segments: 4, frameRate: 25 });
  expect(result.warnings).toEqual([]);
  await expectClicks(result, result.renditions[1].id, [0.5, 1.5, 2.5, 3.5]);
});

test("Matroska keeps its pictures' times, though they begin later than ffmpeg looks", async () => {
  const [video, audio] = [await clip("silent.mp4", "-an"), ["-f", "lavfi", "-i", "sine=d=13"]];
  const late = await made("late.mkv", ["-itsoffset", "9", "-i", video, ...audio, "-c:v", "copy", "-c:a", "aac"]);
  const { packets } = await ffprobe("-show_entries", "packet=pts", topRung(await repackaged(late)));
  const times = packets.map(({ pts }) => pts).sort((a, b) => a - b);
  expect(times.slice(2).map((time, index) => time - times[index + 1])).toEqual(Array(98).fill(3600));
});

test("frames that run on into the next PES packet stay whole", async () => {
  const source = await clip("plain.ts", "-an -crf 5 -vf noise=alls=20:allf=t");
  const bytes = readFileSync(source);
  const packets = counting(bytes.length / 188).map((n) => bytes.subarray(n * 188, (n + 1) * 188));
  const video = packets.filter((packet) => (packet.readUInt16BE(1) & 0x1fff) === 0x100);
  // Each PES header moves before the last packet of the frame before, as a muxer of fixed sizes would have it.
  const wrap = (payload, isStart) => {
    const stuffing = payload.length < 184 ? [183 - payload.length, 0, ...Array(184).fill(255)] : [];
    const header = [0x47, isStart ? 0x41 : 0x01, 0, stuffing.length ? 0x30 : 0x10];
    return Buffer.from([...header, ...stuffing.slice(0, 184 - payload.length), ...payload]);
  };
  const moved = [];
  for (const packet of video) {
    const payload = packet.subarray(packet[3] & 0x20 ? 5 + packet[4] : 4);
    if (!(packet[1] & 0x40)) moved.push(wrap(payload));
    else
      moved.push(
        wrap(payload.subarray(0, 9 + payload[8]), true),
        ...moved.splice(-1),
        wrap(payload.subarray(9 + payload[8])),
      );
  }
  for (const [index, packet] of moved.entries()) packet[3] |= index % 16;
  const spanning = saved("spanning.ts", Buffer.concat([...packets.slice(0, packets.indexOf(video[0])), ...moved]));
  expect(await pictures(topRung(await repackaged(spanning)))).toEqual(await pictures(source));
});

test("a second camera's track is no rung", async () => {
  const inputs = [await clip("silent.mp4", "-an"), await clip("other.mp4", "-an -vf negate")].flatMap((path) => [
    "-i",
    path,
  ]);
  const result = await repackaged(await made("two.mp4", [...inputs, "-map", "0", "-map", "1", "-c", "copy"]));
  expect(result).toMatchObject({ renditions: [{ id: "h264-90p" }], warningCodes: ["track-left-out"] });
});

test("four zero bytes may end a sample entry, as QuickTime writes it", async () => {
  const source = await clip("a.mp4");
  const result = await repackaged(withInEntry(source, "avc1", Buffer.alloc(4)));
  expect(await pictures(topRung(result))).toEqual(await pictures(source));
});

test.each([
  ["hevc", x265("open-gop=1")],
  ["h264", "-x264-params open-gop=1:b-adapt=0 -g 26"],
])("open GOPs of %s start segments, which are not called independent, and a clip", async (codec, args) => {
  const source = await clip(`open-${codec}.mp4`, args);
  const result = await repackaged(source);
  expect(result.renditions[0].segments).toBe(4);
  expect(result.warningCodes).toEqual(codec === "h264" ? ["not-signalled"] : []);
  expect(await pictures(topRung(result))).toEqual(await pictures(source));
  const [hls, dash] = manifestsOf(result);
  expect(hls).not.toContain("INDEPENDENT-SEGMENTS");
  expect(dash).toMatch(/startWithSAP="3"/);

  const cut = await repackaged(source, { start: 1.5, duration: 1 });
  const { startSeconds, endSeconds } = cut.clip;
  const [from, to] = [startSeconds, endSeconds].map((seconds) => Math.round(seconds * 25));
  expect([from <= 37, to >= 63]).toEqual([true, true]);
  expect(await frameNumbers(topRung(cut))).toEqual(counting(to - from, from));
});

test("a file cut between keyframes starts at the next one, and says how much is lost", async () => {
  const result = await repackaged(await made("cut.mp4", ["-ss", "1.2", "-i", await clip("a.mp4"), "-c", "copy"]));
  expect(await frameNumbers(topRung(result))).toEqual(counting(50, 50));
  expect(result.warningCodes).toEqual(["part-left-out"]);
  expect(result.warnings[0]).toContain("0.80 s");
  await expectClicks(result, "audio-1-aac", [0.5, 1.5]);
});

test("a recording that starts in the middle of a GOP starts at its first keyframe", async () => {
  const bytes = readFileSync(await clip("a.ts"));
  const result = await repackaged(saved("late.ts", bytes.subarray(188 * Math.floor(bytes.length / 188 / 8))));
  expect(await frameNumbers(topRung(result))).toEqual(counting(75, 25));
  await expectClicks(result, "audio-1-aac", [0.5, 1.5, 2.5]);
});

test("recordings that were put end to end play on, though the clock goes back", async () => {
  const bytes = readFileSync(await clip("a.ts"));
  const result = await repackaged(saved("twice.ts", Buffer.concat([bytes, bytes])));
  expect(await frameNumbers(topRung(result))).toEqual([...counting(100), ...counting(100)]);
  await expectClicks(result, "audio-1-aac", counting(8, 0.5), 0.05);
});

test("what an edit list hides at the end is never shown", async () => {
  const trimmed = patched(await clip("a.mp4"), "elst", (bytes, at) => {
    for (const each of [at, bytes.lastIndexOf("elst")]) bytes.writeUInt32BE(2000, each + 12);
  });
  const result = await repackaged(trimmed);
  expect(await frameNumbers(topRung(result))).toEqual(counting(50));
  await expectClicks(result, "audio-1-aac", [0.5, 1.5]);
});

test("parameter sets that change stay in the samples", async () => {
  const parts = await Promise.all(
    ["-crf 20", "-crf 30 -coder 0"].map((args) => clip("part.h264", `-an -bf 0 ${args}`)),
  );
  const raw = saved("both.h264", Buffer.concat(parts.map((path) => readFileSync(path))));
  const source = await made("changing.ts", ["-r", "25", "-i", raw, "-c", "copy"]);
  const result = await repackaged(source);
  expect(result.renditions[0].codecs).toMatch(/^avc3/);
  expect(await pictures(topRung(result))).toEqual(await pictures(source));
});

test("a display size that only the track header states is kept", async () => {
  const source = await clip("narrow.mp4", "-an -vf setsar=0");
  const result = await repackaged(patched(source, "tkhd", (bytes, at) => void bytes.writeUInt32BE(320 << 16, at + 80)));
  expect((await streamOf(topRung(result))).sample_aspect_ratio).toBe("2:1");
  expect(manifestsOf(result).join()).toMatch(/RESOLUTION=320x90.*sar="2:1"/s);
});

test("HLG that an SEI message announces, and Dolby Vision over it, are signalled", async () => {
  const colours = "colorprim=bt2020:colormatrix=bt2020nc:transfer=bt2020-10:atc-sei=18";
  const source = await clip("hlg.mp4", `-an -pix_fmt yuv420p10le ${x265(colours)}`, { seconds: 1 });
  const profile8 = box("dvvC", [1, 0, 8 << 1, (2 << 3) | 5, 4 << 4], new Uint8Array(19));
  const [hls, dash] = manifestsOf(await repackaged(withInEntry(source, "hev1", profile8)));
  expect(hls).toMatch(/VIDEO-RANGE=HLG/);
  expect(hls).toContain('SUPPLEMENTAL-CODECS="dvh1.08.02/db4h"');
  expect(dash).toContain('TransferCharacteristics" value="18"');
});

test("closed captions stay, are declared, and become subtitles, once", async () => {
  const result = await repackaged(await captionedClip("captions.ts", ["-c", "copy"]));
  expect(subtitlesOf(result)).toContain(CAPTIONS[0].text);
  expect(subtitlesOf(result)).toMatch(/00:01\.8\d\d --> /);
  expect(manifestsOf(result)[0]).toMatch(/TYPE=CLOSED-CAPTIONS.*INSTREAM-ID="CC1"/);
  expect(readFileSync(topRung(result)).includes("GA94")).toBe(true);
  const again = await repackaged(result.output);
  expect(again.renditions.filter(({ type }) => type === "text")).toHaveLength(1);

  const without = await repackaged(result.output, { subtitleTracks: "none" });
  expect(without.renditions.map(({ type }) => type)).toEqual(["video"]);
  expect(readFileSync(topRung(without)).includes("GA94")).toBe(false);
});

test.each(["mp4", "mkv"])("the subtitles and chapters of %s are kept, and move with a clip", async (extension) => {
  const srt = saved("a.srt", "1\n00:00:02,200 --> 00:00:03,000\nHola\n");
  const chapter = (from, to, title) => `[CHAPTER]\nTIMEBASE=1/1\nSTART=${from}\nEND=${to}\ntitle=${title}\n`;
  const chapters = saved("a.txt", `;FFMETADATA1\n${chapter(0, 2, "One")}${chapter(2, 4, "Two")}`);
  const source = await made(`text.${extension}`, [
    ...[
      "-i",
      await clip("silent.mp4", "-an"),
      "-i",
      srt,
      "-i",
      chapters,
      "-map",
      "0",
      "-map",
      "1",
      "-map_chapters",
      "2",
    ],
    ...["-c", "copy", "-c:s", extension === "mp4" ? "mov_text" : "srt", "-metadata:s:s", "language=spa"],
  ]);
  const result = await repackaged(source, { start: 1 });
  expect(result.renditions.at(-1)).toMatchObject({ type: "text", language: "es" });
  expect(subtitlesOf(result)).toContain("00:01.200 --> ");
  expect(readFileSync(result.chapters, "utf8")).toMatch(/00:01\.000 --> [\d:]*03\.000\nTwo/);
  expect(segmentSeconds(result, "h264-90p")).toEqual([1, 1, 1]);
});
