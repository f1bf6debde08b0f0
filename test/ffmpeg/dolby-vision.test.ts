import { existsSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { convert, saveStills } from "../../src/index.ts";
import { uint } from "../../src/media/containers/bytes.ts";
import { withEscapes } from "../../src/media/containers/headers/sei.ts";
import { crc32 } from "../../src/media/containers/transport-packets.ts";
import { made } from "../support/clips.ts";
import { colours, expectColours, packaged, refusal, topRung } from "../support/decoded.ts";
import { scratch } from "../support/scratch.ts";
import { edited, lavfi } from "./sources.ts";

afterEach(() => vi.unstubAllEnvs());

const times = (matrix, vector) => matrix.map((row) => row.reduce((sum, weight, at) => sum + weight * vector[at], 0));
const pq = (nits) =>
  ((0.8359375 + 18.8515625 * (nits / 1e4) ** 0.1593017578) / (1 + 18.6875 * (nits / 1e4) ** 0.1593017578)) ** 78.84375;

/** The 10-bit IPT values in which profile 5 stores an sRGB colour, with white at 203 cd/m². */
function stored(colour) {
  const light = colour.map((value) => 203 * (value / 255) ** 2.4);
  const wide = times(
    [
      [0.6274, 0.3293, 0.0433],
      [0.0691, 0.9195, 0.0114],
      [0.0164, 0.088, 0.8956],
    ],
    light,
  );
  const cones = times(
    [
      [0.4408, 0.5353, 0.0239],
      [0.162, 0.7586, 0.0794],
      [0, 0.0258, 0.9742],
    ],
    wide,
  );
  const mixed = times(
    [
      [0.96, 0.02, 0.02],
      [0.02, 0.96, 0.02],
      [0.02, 0.02, 0.96],
    ],
    cones,
  );
  const ipt = times(
    [
      [0.4, 0.4, 0.2],
      [4.455, -4.851, 0.396],
      [0.8056, 0.3572, -1.1628],
    ],
    mixed.map(pq),
  );
  return ipt.map((value, at) => Math.round(1023 * value + (at ? 512 : 0)));
}

/** A frame's metadata (RPU) as a NAL unit. It has no reshaping, and the matrices that undo `stored`. */
function metadataUnit() {
  const bits = (count, ...values) =>
    values.map((value) => BigInt.asUintN(count, BigInt(value)).toString(2).padStart(count, "0")).join("");
  const golomb = (...values) =>
    values.map((value) => bits(2 * Math.floor(Math.log2(value + 1)) + 1, value + 1)).join("");
  const header = [
    bits(6, 2),
    bits(11, 18),
    bits(8, 0),
    "1000",
    golomb(23),
    "011",
    golomb(2, 2, 4),
    "00000110",
    golomb(0, 0, 0),
  ];
  const pivots = (golomb(0) + bits(10, 0, 1023)).repeat(3) + golomb(0, 0);
  const straightLines = `${golomb(0, 0)}0${golomb(0)}${bits(23, 0)}${golomb(1)}${bits(23, 0)}`.repeat(3);
  const display = [
    ...[golomb(0, 0, 1), bits(16, 8192, 799, 1681, 8192, -933, 1091, 8192, 267, -5545), bits(32, 0, 2 ** 27, 2 ** 27)],
    ...[bits(16, 17081, -349, -349, -349, 17081, -349, -349, -349, 17081), bits(16, 65535, 0, 0, 0, 0)],
    ...[bits(5, 12), bits(2, 2, 0, 1), bits(12, 7, 3079), bits(10, 42), golomb(0)],
  ];
  const body = [...header, pivots, straightLines, ...display]
    .join("")
    .match(/.{1,8}/g)
    .map((byte) => Number.parseInt(byte.padEnd(8, "0"), 2));
  return Buffer.from([0, 0, 0, 1, 0x7c, 1, ...withEscapes([0x19, ...body, ...uint(4, crc32(body)), 0x80])]);
}

const COLOURS = [
  [160, 50, 40],
  [50, 90, 160],
];

async function profile5() {
  const [left, right] = COLOURS.map(stored);
  const planes = ["lum", "cb", "cr"].map((plane, at) => `${plane}='if(lt(X,W/2),${left[at]},${right[at]})'`).join(":");
  const encoder = ["-c:v", "libx265", "-color_range", "pc", "-x265-params", "aud=1:bframes=0:log-level=none"];
  const raw = readFileSync(
    await made("ipt.hevc", [
      ...lavfi(`color=s=160x96:d=0.2,format=yuv420p10le,geq=${planes},setparams=range=pc`),
      ...encoder,
    ]),
  );
  const delimiter = "\0\0\0\x01\x46\x01";
  const frames = raw.toString("latin1").split(delimiter).filter(Boolean);
  const path = join(scratch(), "dolby.hevc");
  writeFileSync(
    path,
    Buffer.concat(frames.flatMap((frame) => [Buffer.from(delimiter + frame, "latin1"), metadataUnit()])),
  );
  // The bitrate box is large enough to hold the configuration record.
  const record = [...Buffer.from("dvcC"), 1, 0, 5 << 1, 0x0d, 0];
  return edited(await made("dolby.mp4", ["-i", path, "-c", "copy"]), (bytes) =>
    bytes.set(record, bytes.lastIndexOf("btrt")),
  );
}

test("profile 5 has its true colours in a package, a conversion and a still", async () => {
  // Chromium brings a Vulkan driver that runs on the CPU. Where it is not found, the system's own is needed.
  const folders = [dirname(realpathSync(process.env.CHROMIUM_PATH ?? ".")), "/usr/lib/chromium"];
  vi.stubEnv(
    "VK_ICD_FILENAMES",
    process.env.VK_ICD_FILENAMES ?? folders.map((folder) => join(folder, "vk_swiftshader_icd.json")).find(existsSync),
  );
  const [source, folder] = [await profile5(), scratch()];
  await convert(source, { output: join(folder, "a.mp4"), videoCodec: "h264" });
  await saveStills(source, { output: join(folder, "a.png") });
  for (const file of [topRung(await packaged(source)), join(folder, "a.mp4"), join(folder, "a.png")])
    expectColours(await colours(file, { across: 2 }), COLOURS, 10);
});

test("with no Vulkan driver it is refused, unless it is only copied", async () => {
  vi.stubEnv("VK_ICD_FILENAMES", join(scratch(), "none.json"));
  const [source, folder] = [await profile5(), scratch()];
  expect(await refusal(source)).toMatchObject({ code: "unsupported" });
  await expect(saveStills(source, { output: join(folder, "a.png") })).rejects.toMatchObject({ code: "unsupported" });
  await convert(source, { output: join(folder, "a.mkv"), videoCodec: "copy" });
});
