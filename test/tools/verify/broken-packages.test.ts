import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { verify } from "../../../src/tools/verify/verify.ts";
import {
  copyOf,
  ffmpegPackage,
  keyedClip,
  SHAKA_DASH,
  SHAKA_HLS,
  shakaPackage,
  shakaStream,
} from "../../support/other-packagers.ts";

const MASTER = "master.m3u8";
const MPD = "manifest.mpd";
const packages = {};

async function ladder(lowKeyframeEvery, ...extra) {
  const [high, low] = [await keyedClip(), await keyedClip({ size: "160x90", keyframeEvery: lowKeyframeEvery })];
  const streams = [`${shakaStream(high, "video", "v")},iframe_playlist_name=i.m3u8`, shakaStream(low, "video", "low")];
  return shakaPackage(streams, shakaStream(high, "audio", "a"), SHAKA_HLS, SHAKA_DASH, extra);
}

beforeAll(async () => {
  const clip = await keyedClip();
  packages.mp4 = await ladder(25);
  packages.indexed = await shakaPackage(`in=${clip},stream=video,output=v.mp4`, SHAKA_HLS, "--mpd_output", MPD);
  const streams = [
    `in=${clip},stream=video,segment_template=v/$Number$.ts`,
    `in=${clip},stream=audio,segment_template=a/$Number$.aac`,
  ];
  packages.ts = await shakaPackage(streams, SHAKA_HLS);
});

async function faultsOf(target) {
  const { ok, faults } = await verify(target, { decode: false });
  expect(ok).toBe(faults.length === 0);
  return faults.map(({ rule, where, message }) => `${rule} | ${where} | ${message}`).join("\n");
}

const scaled = (factor) => (_, name, value) => `${name}${Math.round(value * factor)}`;
const field = (box, offset, edit) => (bytes) => {
  const at = bytes.indexOf(box) + 4 + offset;
  bytes.writeUInt32BE(edit(bytes.readUInt32BE(at)), at);
  return bytes;
};
const shiftedBy = (ticks) => (bytes) =>
  field("tfdt", bytes[bytes.indexOf("tfdt") + 4] ? 8 : 4, (time) => time + ticks)(bytes);

/** Makes the first IDR slice a P slice, and leaves the container's flags alone. */
function withoutIdr(bytes) {
  let at = bytes.indexOf("mdat") + 4;
  while ((bytes[at + 4] & 31) !== 5) at += 4 + bytes.readUInt32BE(at);
  bytes.set([0x41, 0x9a], at + 4);
  return bytes;
}

test("the packages have no fault before they are broken", async () => {
  for (const folder of Object.values(packages)) expect(await faultsOf(folder)).toBe("");
});

const MEDIA_FAULTS = [
  ["a missing segment", "mp4", (p) => rmSync(p.path("v/2.m4s")), /missing \| v\/2.m4s/],
  ["a missing init segment", "mp4", (p) => rmSync(p.path("a/init.mp4")), /missing \| a\/init.mp4/],
  ["an empty segment", "mp4", (p) => writeFileSync(p.path("a/3.m4s"), ""), /damaged \| a\/3.m4s \| It is empty/],
  ["a cut segment", "mp4", (p) => p.change("low/4.m4s", (b) => b.subarray(0, -1)), /damaged \| low\/4.m4s .*cut short/],
  [
    "an error page for a segment",
    "mp4",
    (p) => p.change("v/2.m4s", () => "<html>Not found</html>"),
    /damaged .*not MP4/,
  ],
  ["a gap", "mp4", (p) => p.change("v/3.m4s", shiftedBy(512)), /gap \| v\/3.m4s .*a gap of 0.04 s/],
  ["an overlap", "mp4", (p) => p.change("a/3.m4s", shiftedBy(-2048)), /gap \| a\/3.m4s .*an overlap of 0.043 s/],
  ["a repeated segment", "mp4", (p) => copyFileSync(p.path("v/1.m4s"), p.path("v/2.m4s")), /gap .*overlap of 2 s/],
  ["a false keyframe", "mp4", (p) => p.change("low/2.m4s", withoutIdr), /keyframe \| low\/2.m4s/],
  ["another rung's init", "mp4", (p) => copyFileSync(p.path("v/init.mp4"), p.path("low/init.mp4")), /format .*160x90/],
  ["a cut single file", "indexed", (p) => p.change("v.mp4", (b) => b.subarray(0, -9)), /damaged \| v.mp4 at byte/],
];

test.each(MEDIA_FAULTS)("%s is found through either manifest", async (_, kind, breakIt, fault) => {
  const copy = copyOf(packages[kind]);
  breakIt(copy);
  for (const manifest of [MASTER, MPD]) expect(await faultsOf(copy.path(manifest))).toMatch(fault);
});

test.each([
  ["a low BANDWIDTH", MASTER, /(:BANDWIDTH=)(\d+)/, scaled(0.8), /bandwidth .*peak/],
  ["a false average", MASTER, /(AVERAGE-BANDWIDTH=)(\d+)/, scaled(0.8), /bandwidth .*average/],
  ["a low @bandwidth", MPD, /(bandwidth=")(\d+)/, scaled(0.7), /bandwidth \| manifest.mpd/],
  ["a false level", MASTER, /avc1\.\w+/, "avc1.640028", /codecs .*holds avc1.64000c/],
  ["a false profile", MPD, /avc1\.64/, "avc1.42", /codecs .*holds avc1.64/],
  ["an unlisted codec", MASTER, ",mp4a.40.2", "", /codecs .*holds mp4a.40.2/],
  ["a codec that is not there", MASTER, ",mp4a.40.2", ",mp4a.40.2,ac-3", /codecs .*ac-3, which is not/],
  ["a false AAC type", MPD, "mp4a.40.2", "mp4a.40.5", /codecs .*holds mp4a.40.2/],
  ["a false RESOLUTION", MASTER, "320x180", "640x360", /format .*640x360/],
  ["a false @height", MPD, 'height="90"', 'height="96"', /format .*160x96/],
  ["a false FRAME-RATE", MASTER, "FRAME-RATE=25", "FRAME-RATE=30", /format .*frame rate of 30/],
  ["false CHANNELS", MASTER, 'CHANNELS="1"', 'CHANNELS="6"', /format .*channel count/],
  ["a false sample rate", MPD, 'audioSamplingRate="48000"', 'audioSamplingRate="44100"', /format .*sample rate/],
  ["a false EXTINF", "v.m3u8", "EXTINF:2.000", "EXTINF:1.900", /duration \| v\/1.m4s .*1.9 s/],
  ["a false I-frame duration", "i.m3u8", /EXTINF:2.000/, "EXTINF:1.500", /duration .*I-frame/],
  ["a false timeline", MPD, /( d=")(\d+)/, scaled(1.1), /duration .*manifest puts it at/],
  ["a timeline gap", MPD, /(<S t=")([1-9]\d+)/, scaled(1.1), /gap .*SegmentTimeline has a gap/],
  ["too long a presentation", MPD, /Duration="PT7[\d.]*S"/, 'Duration="PT10S"', /duration .*period lasts 10 s/],
  ["too short a presentation", MPD, /Duration="PT7[\d.]*S"/, 'Duration="PT3S"', /duration .*period lasts 3 s/],
  ["a dropped segment", "v.m3u8", /#EXTINF.*\nv\/2.m4s\n/, "", /gap \| v\/3.m4s .*gap of 2 s/],
  ["a dropped last segment", "low.m3u8", /#EXTINF.*\nlow\/4.m4s\n/, "", /duration .*lasts 6 s/],
  ["a missing playlist", MASTER, "low.m3u8", "gone.m3u8", /missing \| gone.m3u8/],
  ["a low target duration", "v.m3u8", /DURATION:\d/, "DURATION:1", /manifest .*longer than the target/],
  ["a low version", "v.m3u8", "VERSION:6", "VERSION:3", /manifest .*needs EXT-X-VERSION 6/],
  ["VOD with no end", "a.m3u8", "#EXT-X-ENDLIST", "", /manifest .*no EXT-X-ENDLIST/],
  ["no EXT-X-MAP", "a.m3u8", /#EXT-X-MAP.*\n/, "", /manifest .*EXT-X-MAP/],
  ["a byte order mark", MASTER, /^/, "\ufeff", /manifest .*byte order mark/],
  ["no header", "v.m3u8", "#EXTM3U\n", "", /manifest .*#EXTM3U/],
  ["no BANDWIDTH", MASTER, /:BANDWIDTH=\d+,/, ":", /manifest .*needs a whole BANDWIDTH/],
  ["a repeated attribute", MASTER, "RESOLUTION=", "RESOLUTION=1x1,RESOLUTION=", /manifest .*given twice/],
  ["an unknown group", MASTER, /AUDIO="[^"]+"/, 'AUDIO="x"', /manifest .*no AUDIO group "x"/],
  ["a repeated rendition", MASTER, /#EXT-X-MEDIA.*\n/, "$&$&", /manifest .*same NAME/],
  ["cut XML", MPD, "</MPD>", "", /manifest .*not well-formed/],
  ["a repeated id", MPD, /Representation id="\d"/g, 'Representation id="0"', /manifest .*Two representations/],
  ["an endless timeline", MPD, / r="\d"/, ' r="999999999999"', /limit .*200000 segments/],
  ["deep XML", MPD, "</MPD>", "<a>".repeat(1e5), /limit .*levels/],
  [
    "an entity of its own",
    MPD,
    /<MPD(.*?)>/s,
    '<!DOCTYPE MPD [<!ENTITY e "x">]><MPD$1>&e;',
    /manifest .*not well-formed/,
  ],
])("%s is found", async (_, file, from, to, fault) => {
  const copy = copyOf(packages.mp4);
  copy.replace(file, from, to);
  expect(await faultsOf(copy.folder)).toMatch(fault);
});

test.each([
  ["a high BANDWIDTH", MASTER, /(INF:BANDWIDTH=)(\d+)/g, scaled(2), /bandwidth .*peak/],
  ["drifting EXTINFs", "v.m3u8", /EXTINF:2.000/g, "EXTINF:2.030", /duration .*drift/],
  ["unequal target durations", "v.m3u8", /DURATION:\d/, "DURATION:9", /manifest .*differ in target duration/],
  ["no minBufferTime", MPD, /minBufferTime="\w+"/, "", /manifest .*minBufferTime/],
  ["children out of order", MPD, "</AdaptationSet>", "<Label>x</Label>$&", /manifest .*Label comes later/],
])("%s, which players tolerate, is one warning", async (_, file, from, to, warning) => {
  const copy = copyOf(packages.mp4);
  copy.replace(file, from, to);
  const { faults, warnings } = await verify(copy.folder, { decode: false });
  expect(faults).toEqual([]);
  expect(warnings.filter(({ rule, message }) => warning.test(`${rule} ${message}`))).toHaveLength(1);
});

test("a tab after EXTINF, and an IDR that is not flagged as a sync sample, are no faults", async () => {
  const copy = copyOf(packages.mp4);
  copy.replace("v.m3u8", /(#EXTINF:.*,)/g, "$1\t");
  // Shaka Packager lists a size and then the flags of each sample.
  copy.change(
    "v/2.m4s",
    field("trun", 16, (flags) => flags | 0x10000),
  );
  const { faults, warnings } = await verify(copy.path("v.m3u8"));
  expect([faults, warnings]).toMatchObject([[], [{ rule: "keyframe" }]]);
});

test.each([
  ["v.m3u8", "#EXT-X-MAP", '#EXT-X-KEY:METHOD=AES-256,URI="k",IV=0x01\n$&'],
  [MPD, /<Representation/, '<ContentProtection schemeIdUri="urn:mpeg:dash:sea:2012"/>$&'],
])("an encryption that %s names and that is not known is unchecked, not damaged", async (file, from, to) => {
  const copy = copyOf(packages.mp4);
  copy.replace(file, from, to);
  const folder = /(\w+)\/init.mp4/.exec(readFileSync(copy.path(file), "utf8"))[1];
  for (const name of readdirSync(copy.path(folder))) copy.change(`${folder}/${name}`, (bytes) => bytes.reverse());
  const { faults, warnings } = await verify(copy.path(file));
  expect(faults).toEqual([]);
  expect(warnings).toContainEqual(expect.objectContaining({ rule: "unchecked" }));
});

const withoutPacket = (bytes) => Buffer.concat([bytes.subarray(0, 188 * 9), bytes.subarray(188 * 10)]);

test.each([
  ["a cut packet", (p) => p.change("v/2.ts", (b) => b.subarray(0, -100)), /damaged \| v\/2.ts .*cut short/],
  [
    "a segment cut between packets",
    (p) => p.change("v/2.ts", (b) => b.subarray(0, 188 * 200)),
    /(damaged|duration) \| v\/2.ts/,
  ],
  ["a cut last segment", (p) => p.change("v/4.ts", (b) => b.subarray(0, 188 * 100)), /(duration|damaged) \| v\/4.ts/],
  ["a lost packet", (p) => p.change("v/2.ts", withoutPacket), /damaged .*packets are lost/],
  ["no tables", (p) => p.change("v/2.ts", (b) => b.subarray(376)), /damaged .*PAT and PMT/],
  ["a false resolution", (p) => p.replace(MASTER, "320x180", "320x192"), /format .*has 320x180/],
  ["a false codec", (p) => p.replace(MASTER, "avc1.64", "avc1.4d"), /codecs .*holds avc1.64/],
  ["cut packed audio", (p) => p.change("a/2.aac", (b) => b.subarray(0, -5)), /damaged \| a\/2.aac/],
  ["swapped packed audio", (p) => copyFileSync(p.path("a/3.aac"), p.path("a/2.aac")), /gap \| a\/2.aac/],
])("with MPEG-TS, %s is found", async (_, breakIt, fault) => {
  const copy = copyOf(packages.ts);
  breakIt(copy);
  expect(await faultsOf(copy.folder)).toMatch(fault);
});

test("keyframes that differ between rungs are found through either manifest", async () => {
  const copy = copyOf(await ladder(30));
  for (const manifest of [MASTER, MPD]) expect(await faultsOf(copy.path(manifest))).toMatch(/alignment .*not aligned/);
});

test.each(["mpegts", "fmp4"])(
  "%s segments cut between keyframes are warned of, and a fault if they are called independent",
  async (type) => {
    const args = [
      "-f",
      "hls",
      "-hls_time",
      "1.5",
      "-hls_flags",
      "split_by_time",
      "-hls_list_size",
      "0",
      "-hls_segment_type",
      type,
    ];
    const copy = copyOf(await ffmpegPackage(await keyedClip(), args, "x.m3u8"));
    const { faults, warnings } = await verify(copy.folder);
    expect([faults, warnings.filter(({ rule }) => rule === "keyframe")]).toMatchObject([[], [{ count: 2 }]]);
    copy.replace("x.m3u8", "#EXTINF", "#EXT-X-INDEPENDENT-SEGMENTS\n$&");
    expect(await faultsOf(copy.folder)).toMatch(/keyframe \| x1\./);
  },
);

test("an MPD that hides its encryption, or names another key, is found", async () => {
  const keys = ["--enable_raw_key_encryption", "--keys", `key_id=${"ab".repeat(16)}:key=${"cd".repeat(16)}`];
  const copy = copyOf(await ladder(25, ...keys));
  copy.replace(MPD, 'default_KID="ab', 'default_KID="00');
  expect(await faultsOf(copy.path(MPD))).toMatch(/encryption .*default_KID is 00/);
  copy.replace(MPD, /value="cenc"/g, "");
  expect(await faultsOf(copy.path(MPD))).toMatch(/encryption .*no ContentProtection/);
});

test("a PlayReady header for AES-CTR over cbcs is found wherever it stands", async () => {
  const keys = ["--enable_raw_key_encryption", "--keys", `key_id=${"ab".repeat(16)}:key=${"cd".repeat(16)}`];
  const original = await ladder(25, ...keys, "--protection_scheme", "cbcs", "--protection_systems", "PlayReady");
  expect(await faultsOf(original)).toBe("");
  const [right, wrong] = ["AESCBC", "AESCTR"].map((name) => Buffer.from(name, "utf16le").toString("latin1"));
  const swapped = (bytes) => Buffer.from(bytes.toString("latin1").replace(right, wrong), "latin1");
  for (const file of [MPD, "v.m3u8", "v/init.mp4"]) {
    const copy = copyOf(original);
    if (file.endsWith(".mp4")) copy.change(file, swapped);
    else copy.replace(file, /[\w+/]{200,}=*/g, (text) => swapped(Buffer.from(text, "base64")).toString("base64"));
    expect(await faultsOf(copy.folder), file).toMatch(/^encryption .*AESCTR.*cbcs/);
  }
});

test("a discontinuity or a declared gap is no fault", async () => {
  const copy = copyOf(packages.mp4);
  copy.replace("a.m3u8", /#EXTINF.*\na\/2.m4s\n/, "#EXT-X-DISCONTINUITY\n");
  copy.replace("a.m3u8", /#EXTINF.*\na\/4.m4s/, "#EXT-X-GAP\n$&.absent");
  expect(await faultsOf(copy.path("a.m3u8"))).toBe("");
});

test("whatever bytes of whatever file are changed, there is a report and no crash", async () => {
  const copies = Object.values(packages).map(copyOf);
  const files = copies.flatMap(({ folder }) =>
    readdirSync(folder, { recursive: true })
      .filter((name) => /(m3u8|mpd|mp4|1\.\w+)$/.test(name))
      .map((name) => [folder, join(folder, name)]),
  );
  const edits = fc.array(fc.tuple(fc.nat(1200), fc.nat(255)), { minLength: 1, maxLength: 12 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...files), edits, async ([folder, path], changes) => {
      const original = readFileSync(path);
      const bytes = Buffer.from(original);
      for (const [at, value] of changes) bytes[at % bytes.length] = value;
      writeFileSync(path, bytes);
      const report = await verify(folder, { decode: false }).finally(() => writeFileSync(path, original));
      expect(report.manifests.length).toBeGreaterThan(0);
    }),
    { numRuns: 100 },
  );
});

test("each period of an MPD is held to its own length", async () => {
  const copy = copyOf(packages.mp4);
  copy.replace(MPD, /<Period[^>]*>(.*)<\/Period>/s, '<Period duration="PT7S">$1</Period><Period>$1</Period>');
  copy.replace(MPD, /PresentationDuration="[^"]+"/, 'PresentationDuration="PT14S"');
  expect(await faultsOf(copy.path(MPD))).toBe("");
  copy.replace(MPD, "PT14S", "PT16S");
  expect(await faultsOf(copy.path(MPD))).toMatch(/^duration \| manifest.mpd period 2 .*lasts 9 s/);
});
