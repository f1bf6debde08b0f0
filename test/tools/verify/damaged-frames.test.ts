import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { verify } from "../../../src/tools/verify/verify.ts";
import { subtitleFixture } from "../../support/browser/subtitles.ts";
import { made } from "../../support/clips.ts";
import {
  copyOf,
  ffmpegPackage,
  keyedClip,
  SHAKA_DASH,
  SHAKA_HLS,
  shakaPackage,
  shakaStream,
} from "../../support/other-packagers.ts";
import { scratch } from "../../support/scratch.ts";

const PICTURE = ["-f", "lavfi", "-i", "testsrc2=s=160x90:r=25:d=1"];
const TONE = ["-f", "lavfi", "-i", "sine=r=48000:d=1"];
const ENCODERS = {
  h264: [...PICTURE, "-c:v", "libx264", "-preset", "veryfast"],
  hevc: [...PICTURE, "-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=none"],
  av1: [...PICTURE, "-c:v", "libaom-av1", "-cpu-used", "8", "-usage", "realtime"],
  vp9: [...PICTURE, "-c:v", "libvpx-vp9", "-deadline", "realtime"],
  aac: [...TONE, "-c:a", "aac"],
  opus: [...TONE, "-c:a", "libopus"],
};
const KEY_ID = "ab".repeat(16);
const encrypted = (scheme) => [
  ...["--enable_raw_key_encryption", "--clear_lead", "0", "--protection_scheme", scheme],
  ...["--keys", `key_id=${KEY_ID}:key=${"cd".repeat(16)}`],
];
const clipOf = (codec) => made("clip.mp4", ENCODERS[codec]);
const packaged = async (codec, ...extra) =>
  copyOf(await shakaPackage(shakaStream(await clipOf(codec), "0", "s"), SHAKA_HLS, SHAKA_DASH, ...extra));
const lines = (findings) => findings.map(({ rule, where, message }) => `${rule} | ${where} | ${message}`).join("\n");
const faultsOf = async (target, options) => lines((await verify(target, options)).faults);
const zeroTail = (bytes) => bytes.fill(0, bytes.length >> 1);

test.each([
  ["h264", "clear"],
  ["hevc", "cbcs"],
  ["av1", "clear"],
  ["av1", "cenc"],
  ["vp9", "clear"],
  ["vp9", "cenc"],
  ["aac", "cenc"],
  ["opus", "clear"],
])("a segment of %s (%s) whose second half is zeros is damaged", async (codec, scheme) => {
  const copy = await packaged(codec, scheme === "clear" ? [] : encrypted(scheme));
  expect(await faultsOf(copy.folder)).toBe("");
  copy.change("s/1.m4s", (bytes) => bytes.fill(0, (bytes.indexOf("mdat") + bytes.length) >> 1));
  expect(await faultsOf(copy.folder)).toMatch(/^damaged \| s\/1.m4s \| .*(do not add up|all zeros)/);
});

test("zeros inside one frame, or at the end of the last, are found", async () => {
  const original = await packaged("h264");
  const inside = copyOf(original.folder);
  inside.change("s/1.m4s", (bytes) => bytes.fill(0, bytes.indexOf("mdat") + 1200, bytes.indexOf("mdat") + 1300));
  expect(await faultsOf(inside.folder)).toMatch(/A part of its video frame 1 is zeroed/);
  original.change("s/1.m4s", (bytes) => bytes.fill(0, bytes.length - 32));
  expect(await faultsOf(original.folder)).toMatch(/last video frame ends in zeros/);
});

test("zeros at the end of a single file are found through either manifest", async () => {
  const stream = `in=${await clipOf("h264")},stream=video,output=v.mp4`;
  const copy = copyOf(await shakaPackage(stream, SHAKA_HLS, "--mpd_output", "m.mpd"));
  copy.change("v.mp4", zeroTail);
  for (const name of ["master.m3u8", "m.mpd"]) expect(await faultsOf(copy.path(name))).toMatch(/damaged \| v.mp4 at/);
});

test("digital silence is no fault, in any codec", async () => {
  const codecs = ["aac", "libopus", "ac3", "libmp3lame", "flac"];
  const tracks = codecs.flatMap((codec, index) => ["-map", "0", `-c:a:${index}`, codec]);
  const silence = [
    "-f",
    "lavfi",
    "-i",
    "anullsrc=r=48000:d=1",
    ...ENCODERS.h264,
    ...tracks,
    "-map",
    "1",
    "-vbr",
    "off",
    "-strict",
    "-2",
  ];
  const args = ["-map", "0", "-strict", "-2", "-f", "hls", "-hls_segment_type", "fmp4"];
  const report = await verify(await ffmpegPackage(await made("silence.mp4", silence), args, "x.m3u8"), {
    decode: true,
  });
  expect(report.faults).toEqual([]);
  expect(report.streams[0].codecs).toHaveLength(codecs.length + 1);
});

test("zeros in an AES-128 segment are found without the key", async () => {
  const keys = scratch();
  writeFileSync(join(keys, "key"), Buffer.alloc(16, 1));
  writeFileSync(join(keys, "info"), `../key\n${join(keys, "key")}\n`);
  const args = ["-f", "hls", "-hls_key_info_file", join(keys, "info")];
  const copy = copyOf(await ffmpegPackage(await clipOf("h264"), args, "x.m3u8"));
  expect(await faultsOf(copy.folder)).toBe("");
  copy.change("x0.ts", zeroTail);
  expect(await faultsOf(copy.folder)).toMatch(/damaged \| x0.ts \| It is zeroed/);
});

/** Leaves the lengths and headers as they are. */
const scrambleFirstFrame = (bytes) => bytes.fill(0xa5, bytes.indexOf("mdat") + 1200, bytes.indexOf("mdat") + 1500);

test("damage that only a decoder can see is found in the first frames, and with decode anywhere", async () => {
  const copy = copyOf(await shakaPackage(shakaStream(await keyedClip(), "video", "s"), SHAKA_HLS, SHAKA_DASH));
  copy.change("s/2.m4s", scrambleFirstFrame);
  expect(await faultsOf(copy.folder)).toBe("");
  expect(await faultsOf(copy.folder, { decode: true })).toMatch(/^decode \| s\/2.m4s \| It does not decode: [^\n]+$/);
  copy.change("s/1.m4s", withoutSliceEnd);
  expect(await faultsOf(copy.folder, { decode: false })).toBe("");
  expect(await faultsOf(copy.folder)).toMatch(/^decode \| s\/1.m4s/);
  const blind = await verify(copy.folder, { ffmpeg: copy.path("absent") });
  expect([blind.faults, lines(blind.warnings)]).toEqual([[], expect.stringMatching(/unchecked .*no ffmpeg/)]);
});

/** The first picture loses its end, as if that had been in the next PES packet. Filler keeps the lengths right. */
function withoutSliceEnd(bytes) {
  let at = bytes.indexOf("mdat") + 4;
  while ((bytes[at + 4] & 31) !== 5) at += 4 + bytes.readUInt32BE(at);
  const end = at + 4 + bytes.readUInt32BE(at);
  bytes.writeUInt32BE(bytes.readUInt32BE(at) - 150, at);
  bytes.fill(0xff, end - 150, end).writeUInt32BE(146, end - 150);
  [bytes[end - 146], bytes[end - 1]] = [12, 0x80];
  return bytes;
}

test.each(["aac", "libopus", "ac3", "eac3", "libmp3lame", "flac"])("a hole in %s audio is found", async (codec) => {
  const hls = ["-strict", "-2", "-f", "hls", "-hls_segment_type", "fmp4"];
  const packaged = async (filter) =>
    ffmpegPackage(await made("tone.mp4", [...TONE, "-af", filter, "-c:a", codec, "-strict", "-2"]), hls, "x.m3u8");
  expect(await faultsOf(await packaged("anull"))).toBe("");
  expect(await faultsOf(await packaged("asetpts=PTS+gt(T\\,0.4)*0.5/TB"))).toMatch(/^gap .*hole of 0\.[45]/);
});

test.each([
  ["h264", ["-x264-params", "open-gop=1:keyint=12:scenecut=0:b-adapt=0:bframes=4"]],
  ["hevc", ["-x265-params", "log-level=none:keyint=12:scenecut=0:b-adapt=0"]],
])("open GOPs of %s are no fault, and calling them independent is warned of", async (codec, args) => {
  const hls = ["-f", "hls", "-hls_time", "0.3", "-hls_playlist_type", "vod", "-hls_segment_type", "fmp4"];
  const copy = copyOf(await ffmpegPackage(await made("open.mp4", [...ENCODERS[codec], ...args]), hls, "x.m3u8"));
  copy.replace("x.m3u8", /DURATION:0/, "DURATION:1\n#EXT-X-INDEPENDENT-SEGMENTS");
  const { faults, warnings } = await verify(copy.folder, { decode: true });
  expect([faults.filter(({ rule }) => rule !== "duration"), lines(warnings)]).toEqual([
    [],
    expect.stringMatching(/^keyframe .*open GOPs/),
  ]);
});

test.each([
  ["h264", "cbcs"],
  ["aac", "cbcs"],
  ["av1", "cenc"],
])("%s under %s is decoded with the right key, and not with another or none", async (codec, scheme) => {
  const { folder } = await packaged(codec, encrypted(scheme));
  const keys = scratch();
  writeFileSync(join(keys, `${KEY_ID}.key`), Buffer.alloc(16, 0xcd));
  writeFileSync(join(keys, "wrong"), Buffer.alloc(16, 1));
  const right = await verify(folder, { decode: true, keys });
  expect(right.faults).toEqual([]);
  expect(lines(right.warnings)).not.toMatch(/unchecked|not used/);
  const keyFile = join(keys, "wrong");
  expect(await faultsOf(folder, { decode: true, keyFile })).toMatch(/decode .*the key is wrong/);
  expect(lines((await verify(folder, { keyFile, decode: false })).warnings)).toMatch(/key was not used.*--decode/);
  expect(lines((await verify(folder, { decode: true })).warnings)).toMatch(/unchecked .*not decoded.*--key-file/);
});

test.each([
  ["vtt", "segment_template=t/$Number$.vtt", /-->/g, "->"],
  ["ttml", "segment_template=t/$Number$.ttml,format=ttml", /<p /g, "<x "],
  ["wvtt", "init_segment=t/init.mp4,segment_template=t/$Number$.m4s", /vttc/g, "vtte"],
])("%s subtitles are warned of only if no segment has a cue", async (_, output, from, to) => {
  const copy = await packaged("h264", `in=${subtitleFixture("talk.vtt")},stream=text,${output}`);
  const warnings = async () => lines((await verify(copy.path("manifest.mpd"))).warnings);
  expect(await warnings()).not.toMatch(/no cue/);
  for (const name of readdirSync(copy.path("t"))) {
    const path = copy.path(`t/${name}`);
    writeFileSync(path, readFileSync(path, "latin1").replace(from, to), "latin1");
  }
  expect(await warnings()).toMatch(/empty .*no cue/);
});
