import { expect, test } from "vitest";
import { readCodec } from "../../../src/tools/verify/media/codec-strings.ts";

const esds = (config, type = "40") => `00000000 0319 0001 00 0411 ${type}15 ${"00".repeat(11)} 0502 ${config}`;

test.each([
  ["avc1", { avcC: "01 64001f ff e1 00" }, { codecs: "avc1.64001f" }],
  ["hvc1", { hvcC: `01 01 60000000 b00000000000 5d ${"00".repeat(10)}` }, { codecs: "hvc1.1.6.L93.B0" }],
  ["hev1", { hvcC: `01 22 20000000 900000000000 99 ${"00".repeat(10)}` }, { codecs: "hev1.2.4.H153.90" }],
  ["vp09", { vpcC: "01000000 00 1f 82 010101 0000" }, { codecs: "vp09.00.31.08" }],
  ["vp09", { vpcC: "01000000 02 0a a3 091009 0000" }, { codecs: "vp09.02.10.10.01.09.16.09.01" }],
  ["av01", { av1C: "81 01 0c 00" }, { codecs: "av01.0.01M.08" }],
  ["av01", { av1C: "81 04 4e 00", colr: "6e636c78 0009 0010 0009 00" }, { codecs: "av01.0.04M.10.0.112.09.16.09.0" }],
  ["mp4a", { esds: esds("1190") }, { codecs: "mp4a.40.2", sampleRate: 48000, channels: 2 }],
  ["mp4a", { esds: esds("2b920800") }, { codecs: "mp4a.40.5", sampleRate: 44100, channels: 2 }],
  ["mp4a", { esds: esds("eb098800") }, { codecs: "mp4a.40.29", sampleRate: 48000, channels: 2 }],
  ["mp4a", { esds: esds("", "6b") }, { codecs: "mp4a.6B" }],
  ["ac-3", { dac3: "103dc0" }, { codecs: "ac-3", sampleRate: 48000, channels: 6 }],
  ["ec-3", { dec3: "0c00200f00" }, { codecs: "ec-3", sampleRate: 48000, channels: 6, atmosComplexity: 0 }],
  ["ec-3", { dec3: "1400200f000110" }, { codecs: "ec-3", sampleRate: 48000, channels: 6, atmosComplexity: 16 }],
])("the configuration of %s, %j, is read as %j", (type, boxes, facts) => {
  const read = readCodec(type, (name) => boxes[name] && Buffer.from(boxes[name].replaceAll(" ", ""), "hex"));
  expect({ ...read, packetSamples: undefined }).toEqual(facts);
});

test("a codec without its configuration is damaged", () => {
  expect(() => readCodec("avc1", () => undefined)).toThrow(/no whole avcC/);
});
