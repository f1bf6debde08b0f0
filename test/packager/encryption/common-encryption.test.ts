import { createReadStream } from "node:fs";
import { describe, expect, test } from "vitest";
import { bodyAt } from "../../../src/media/containers/boxes.ts";
import { initSegment, mediaSegment } from "../../../src/media/containers/fmp4.ts";
import { readFragments, readRun } from "../../../src/media/containers/read-fragments.ts";
import { createEncryptor } from "../../../src/packager/encryption/encryptor.ts";
import { sampleDivider } from "../../../src/packager/encryption/subsamples/subsamples.ts";
import { encoded, frameHashes, PICTURE, runsOf, saved, TONE, X264, x265 } from "../../support/encoded-tracks.ts";
import { decrypted, repackaged } from "../../support/shaka-packager.ts";

const key = "000102030405060708090a0b0c0d0e0f";
const keyId = "a0a1a2a3a4a5a6a7a8a9aaabacadaeaf";
const iv = "b0b1b2b3b4b5b6b7b8b9babbbcbdbebf";

// A fade makes encoders use weighted prediction, which lengthens slice headers.
const FADING = [...PICTURE, "-vf", "fade=in:0:40"];
const WIDE = ["-f", "lavfi", "-i", "testsrc2=s=512x80:r=25:d=2,rotate=t/4", "-pix_fmt", "yuv420p", "-g", "25"];
const AOM = ["-c:v", "libaom-av1", "-cpu-used", "8", "-keyint_min", "25"];
const VP9 = ["-c:v", "libvpx-vp9", "-cpu-used", "5", "-keyint_min", "25"];
const MAIN_ENCODES = {
  "H.264": [FADING, X264],
  HEVC: [FADING, x265()],
  AV1: [FADING, "-c:v", "libsvtav1", "-preset", "10", "-g", "25", "-svtav1-params", "scd=0"],
  VP9: [FADING, VP9, "-g", "25"],
  AAC: [TONE, "-c:a", "aac"],
};
const ENCODES = {
  ...MAIN_ENCODES,
  "H.264 Baseline in several slices": [FADING, X264, "-profile:v", "baseline", "-slices", "3"],
  "H.264 with many references and matrices": [FADING, X264, "-x264-params", "ref=9:bframes=8:cqm=jvt:deblock=2,1"],
  "H.264 interlaced, with headers in band": [FADING, X264, "-x264-params", "interlaced=1:repeat-headers=1:aud=1"],
  "HEVC in slices, with weighted B-frames": [FADING, x265("slices=2:ctu=16:weightb=1:ref=5:pools=2:deblock=1,2")],
  "HEVC 10-bit in layers": [FADING, x265("temporal-layers=1:scaling-list=default:sao=0"), "-pix_fmt", "yuv420p10le"],
  "AV1 in tiles and tile groups": [WIDE, AOM, "-tiles", "2x2", "-aq-mode", "1", "-aom-params", "num-tile-groups=2"],
  "AV1 10-bit with film grain": [
    FADING,
    AOM,
    "-g",
    "25",
    "-pix_fmt",
    "yuv420p10le",
    "-aom-params",
    "film-grain-test=1",
  ],
  "VP9 in tiles, with segments": [WIDE, VP9, "-tile-columns", "1", "-aq-mode", "3", "-error-resilient", "1"],
  "AC-3": [TONE, "-c:a", "ac3"],
};

const encryptorFor = (encryption, provided) =>
  createEncryptor({ encryption, keyProvider: () => ({ key, keyId, ...provided }) }, { segmentCount: 2 });
const encodedRuns = async (args) => runsOf((await encoded(...args)).tracks[0], 25);
const clearFile = (runs) =>
  saved("clear.mp4", [initSegment(runs[0].format), ...runs.map((run) => mediaSegment(run).bytes)]);
const encryptedFile = (encryptor, runs) =>
  saved("encrypted.mp4", [encryptor.initSegment(runs[0].format), ...runs.map((run) => encryptor.segment(run).bytes)]);

async function storedSamples(path) {
  const all = [];
  for await (const { samples } of readFragments(createReadStream(path))) all.push(...samples);
  return all.map(({ data }) => Buffer.from(data).toString("hex"));
}

describe.each(["cenc", "cbcs"])("%s", (scheme) => {
  test.each(Object.keys(MAIN_ENCODES))("Shaka Packager decrypts %s back to the clear frames", async (name) => {
    const runs = await encodedRuns(ENCODES[name]);
    const kind = runs[0].format.kind[0];
    const [clear, encrypted] = [clearFile(runs), encryptedFile(await encryptorFor(scheme), runs)];
    const [before, after] = [await storedSamples(clear), await storedSamples(encrypted)];
    // An AV1 sample that only shows an earlier frame has a few bytes, and no picture to encrypt.
    const pictures = before.filter((sample) => sample.length > 32);
    expect(after.filter((sample, index) => sample !== before[index]).length).toBeGreaterThan(pictures.length * 0.8);
    const frames = await frameHashes(clear, kind);
    expect(frames).toHaveLength(before.length);
    expect(await frameHashes(await decrypted(encrypted, keyId, key), kind)).toEqual(frames);
  });

  test("the same run gives the same bytes, and is left unchanged", async () => {
    const [run] = await encodedRuns(ENCODES["H.264"]);
    const clear = mediaSegment(run).bytes;
    expect((await encryptorFor(scheme)).segment(run)).toEqual((await encryptorFor(scheme)).segment(run));
    expect(mediaSegment(run).bytes).toEqual(clear);
  });

  test("saio and saiz point at the entries of senc, and keyframeBytes at the end of the first frame", async () => {
    const [run] = await encodedRuns(ENCODES["H.264"]);
    const encryptor = await encryptorFor(scheme);
    const { bytes, keyframeBytes } = encryptor.segment(run);
    const [saio, saiz, senc] = ["saio", "saiz", "senc"].map((type) => Buffer.from(bodyAt(bytes, "moof", "traf", type)));
    const total = saiz[4] * saiz.readUInt32BE(5) + saiz.subarray(9).reduce((sum, size) => sum + size, 0);
    expect(Buffer.from(bytes).subarray(saio.readUInt32BE(8)).subarray(0, total)).toEqual(senc.subarray(8));
    const [first] = readRun(Buffer.concat([encryptor.initSegment(run.format), bytes])).samples;
    expect(Buffer.from(bytes.subarray(keyframeBytes - first.data.length, keyframeBytes))).toEqual(first.data);
  });
});

// With one key and IV, cbcs leaves no choice but where each slice header ends.
test.each(Object.keys(ENCODES))("cbcs of %s equals Shaka Packager's, byte for byte", async (name) => {
  const runs = await encodedRuns(ENCODES[name]);
  const theirs = await repackaged(clearFile(runs), [
    ...["--enable_raw_key_encryption", "--keys", `key_id=${keyId}:key=${key}`, "--iv", iv],
    ...["--protection_scheme", "cbcs", "--clear_lead", "0", "--nostrip_parameter_set_nalus"],
  ]);
  const ours = await storedSamples(encryptedFile(await encryptorFor("cbcs", { iv }), runs));
  expect(ours.length).toBeGreaterThanOrEqual(50);
  expect(ours).toEqual(await storedSamples(theirs));
});

test("cenc never uses an IV twice, even for another video at the same place under the same key", async () => {
  const ivs = [];
  for (const pitch of [440, 441]) {
    const encryptor = await encryptorFor("cenc");
    for (const run of await encodedRuns(["-f", "lavfi", "-i", `sine=${pitch}:d=2`, "-c:a", "aac"])) {
      const entries = bodyAt(encryptor.segment(run, "audio").bytes, "moof", "traf", "senc").subarray(8);
      ivs.push(...Buffer.from(entries).toString("hex").match(/.{16}/g));
    }
  }
  expect(ivs.length).toBeGreaterThan(170);
  expect(new Set(ivs).size).toBe(ivs.length);
});

test("cenc refuses a fixed IV", async () => {
  await expect(encryptorFor("cenc", { iv })).rejects.toThrow(/cenc cannot take a fixed IV/);
});

test("more clear bytes than one subsample can count are spread over several", async () => {
  const [{ format, samples }] = await encodedRuns(ENCODES["H.264"]);
  const filler = Buffer.alloc(4 + 150_000, 12);
  filler.writeUInt32BE(150_000);
  const sample = Buffer.concat([filler, samples[1].data]);
  const subsamples = sampleDivider(format, "cenc")(sample);
  expect(subsamples.map(({ clearBytes }) => clearBytes).slice(0, -1)).toEqual([65535, 65535]);
  expect(subsamples.reduce((total, part) => total + part.clearBytes + part.protectedBytes, 0)).toBe(sample.length);
});

test("a frame of more slices than the format can describe is refused", async () => {
  const tall = ["-f", "lavfi", "-i", "testsrc2=s=64x720:d=0.04,noise=alls=60"];
  const [run] = await encodedRuns([tall, X264, "-slices", "45"]);
  const encryptor = await encryptorFor("cenc");
  expect(() => encryptor.segment(run)).toThrow(/more than 40 slices/);
});
