import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { H264, made, turned } from "../../support/clips.ts";
import {
  colours,
  expectColours,
  joined,
  packaged,
  rungsOf,
  sizesOf,
  streamOf,
  topRung,
} from "../../support/decoded.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { ffmpegWithoutZimg, toHdr } from "../../support/hdr.ts";
import { scratch } from "../../support/scratch.ts";

const [RED, GREEN, BLUE, GREY, BLACK] = [
  [200, 40, 40],
  [40, 180, 60],
  [40, 60, 200],
  [128, 128, 128],
  [0, 0, 0],
];
const hex = (colour) => `0x${Buffer.from(colour).toString("hex")}`;
const QUARTERS = { across: 2, down: 2 };

/** Red and green above, blue and grey below, in RGB. */
function quarters(size = "320x180", seconds = 0.2) {
  const cells = [RED, GREEN, BLUE, GREY].map(
    (colour, index) => `color=${hex(colour)}:s=2x2:d=${seconds},format=rgb24[c${index}]`,
  );
  return [
    "-filter_complex",
    `${cells.join(";")};[c0][c1][c2][c3]xstack=4:layout=0_0|2_0|0_2|2_2,scale=${size}:flags=neighbor,setsar=1`,
  ];
}
const withFilters = ([flag, graph], filters) => [flag, `${graph},${filters}`];
const withMatrix = async (matrix, size) => turned(await made("upright.mp4", [...quarters(size), ...H264]), matrix);

test.each([
  ["a quarter turn", [0, 1, -1, 0], [BLUE, RED, GREY, GREEN]],
  ["a half turn", [-1, 0, 0, -1], [GREY, BLUE, GREEN, RED]],
  ["a mirror", [-1, 0, 0, 1], [GREEN, RED, GREY, BLUE]],
])("%s is applied to the pixels", async (_, matrix, wanted) => {
  const top = topRung(await packaged(await withMatrix(matrix)));
  expect((await streamOf(top)).side_data_list).toBeUndefined();
  expectColours(await colours(top, QUARTERS), wanted);
});

test("a portrait phone clip gets portrait rungs", async () => {
  const result = await packaged(await withMatrix([0, 1, -1, 0], "1280x720"), { heights: [720, 360] });
  expect(sizesOf(result)).toEqual(["720x1280", "360x640"]);
});

test.each([
  ["non-square pixels", "360x288", "setsar=64/45", "512x288"],
  ["an odd size", "321x181", "null", "320x180"],
  ["a tiny size", "18x10", "null", "18x10"],
  ["a very wide size", "2000x60", "null", "2000x60"],
])("%s gives square pixels and even sides", async (_, size, filter, wanted) => {
  const source = await made("shape.mkv", [...withFilters(quarters(size), filter), "-c:v", "ffv1"]);
  const result = await packaged(source, { poster: true, thumbnails: true });
  expect(sizesOf(result)[0]).toBe(wanted);
  expect((await streamOf(topRung(result))).sample_aspect_ratio).toBe("1:1");
});

const converted = (matrix, range, format) => `scale=out_color_matrix=${matrix}:out_range=${range},format=${format}`;
test.each([
  ["10-bit 4:2:2", converted("bt709", "tv", "yuv422p10le"), ["-c:v", "ffv1", "-colorspace", "bt709"], "bt709"],
  [
    "full range",
    converted("bt709", "pc", "yuv420p"),
    ["-c:v", "ffv1", "-colorspace", "bt709", "-color_range", "pc"],
    "bt709",
  ],
  ["Motion JPEG", converted("bt601", "pc", "yuvj444p"), ["-c:v", "mjpeg", "-q:v", "2"], "bt470bg"],
  ["RGB", "format=rgb24", ["-c:v", "png"], "bt709"],
  [
    "untagged standard definition",
    `${converted("bt601", "tv", "yuv420p")},setparams=colorspace=unknown`,
    ["-c:v", "mpeg4", "-q:v", "2"],
    "smpte170m",
  ],
])("%s keeps its colours as tagged 8-bit 4:2:0 on every rung, and in the poster", async (_, filters, args, matrix) => {
  const source = await made("colours.mkv", [...withFilters(quarters(), filters), ...args]);
  const result = await packaged(source, { heights: [180, 90], poster: true });
  for (const { id } of rungsOf(result)) {
    const file = joined(result, id);
    expect(await streamOf(file)).toMatchObject({ pix_fmt: "yuv420p", color_range: "tv", color_space: matrix });
    expectColours(await colours(file, QUARTERS), [RED, GREEN, BLUE, GREY]);
  }
  expectColours(await colours(result.poster, QUARTERS), [RED, GREEN, BLUE, GREY]);
});

test.each([
  ["alpha.mov", ["-c:v", "qtrle"]],
  ["alpha.webm", ["-c:v", "libvpx-vp9", "-pix_fmt", "yuva420p", "-deadline", "realtime"]],
])("the clear parts of %s become black", async (name, args) => {
  const clearBelow = "format=rgba,geq=r='r(X,Y)':g='g(X,Y)':b='b(X,Y)':a='255*lt(Y,H/2)'";
  const top = topRung(await packaged(await made(name, [...withFilters(quarters(), clearBelow), ...args])));
  expectColours(await colours(top, QUARTERS), [RED, GREEN, BLACK, BLACK], 12);
});

test("Dolby Vision with no base layer is refused where it cannot be converted", async () => {
  const bytes = readFileSync(await made("upright.mp4", [...quarters(), ...H264]));
  const warningsFor = async (profile) => {
    const input = join(scratch(), "dolby.mp4");
    // The bitrate box is large enough to hold the configuration record.
    bytes.set(
      [...Buffer.from("dvcC"), 1, 0, profile << 1, 0x0d, 0],
      bytes.lastIndexOf(profile === 5 ? "btrt" : "dvcC"),
    );
    writeFileSync(input, bytes);
    return (await packaged(input)).warnings;
  };
  await expect(warningsFor(5)).rejects.toMatchObject({ code: "unsupported" });
  expect(await warningsFor(8)).toEqual([]);
});

test("interlaced video loses its combs", async () => {
  const moving =
    "color=black:s=320x180:r=50:d=0.8[b];color=white:s=60x180:r=50[w];[b][w]overlay=x=n*6:shortest=1,interlace=lowpass=0";
  const source = await made("interlaced.ts", [
    "-filter_complex",
    moving,
    "-c:v",
    "mpeg2video",
    "-q:v",
    "2",
    "-flags",
    "+ilme+ildct",
  ]);
  const combing = async (file) => {
    const luma = await ffmpeg(
      "-i",
      file,
      "-vf",
      "select=eq(n\\,10),format=gray",
      "-frames:v",
      "1",
      "-f",
      "rawvideo",
      "-",
    );
    return luma.subarray(320).reduce((sum, value, index) => sum + Math.abs(value - luma[index]), 0);
  };
  const top = topRung(await packaged(source));
  expect(await combing(top)).toBeLessThan((await combing(source)) / 10);
  expect((await streamOf(top)).field_order).toBe("progressive");
});

test("a picture that turns upright mid-stream is fitted between bars", async () => {
  const part = (size, offset) =>
    made("part.ts", [...quarters(size, 1), ...H264, "-bf", "0", "-output_ts_offset", offset]);
  const source = join(scratch(), "turning.ts");
  writeFileSync(
    source,
    Buffer.concat([readFileSync(await part("320x160", "0")), readFileSync(await part("160x320", "1"))]),
  );
  const top = topRung(await packaged(source));
  expectColours(await colours(top, { ...QUARTERS, at: 5 }), [RED, GREEN, BLUE, GREY]);
  const row = (await colours(top, { across: 8, down: 2, at: 40 })).slice(0, 8);
  expectColours(row, [BLACK, BLACK, BLACK, RED, GREEN, BLACK, BLACK, BLACK], 16);
});

const hdrClip = (transfer) => made("hdr.mkv", [...withFilters(quarters(), toHdr(transfer)), "-c:v", "ffv1"]);

test.each(["smpte2084", "arib-std-b67"])("%s is tone-mapped by an ffmpeg that has no zimg", async (transfer) => {
  const result = await packaged(await hdrClip(transfer), {
    ffmpeg: ffmpegWithoutZimg(),
    heights: [180, 90],
    poster: true,
  });
  for (const file of [...rungsOf(result).map(({ id }) => joined(result, id)), result.poster])
    expectColours(await colours(file, QUARTERS), [RED, GREEN, BLUE, GREY], 12);
});

test.each([
  ["PQ", "smpte2084", 16],
  ["HLG", "arib-std-b67", 18],
])("%s is tone-mapped for H.264, and kept and signalled for the other codecs", async (range, transfer, code) => {
  const result = await packaged(await hdrClip(transfer), { codec: "h264,hevc,vp9,av1", preset: "fast" });
  const [sdr, ...kept] = rungsOf(result).map(({ id }) => joined(result, id));
  expect(await streamOf(sdr)).toMatchObject({ pix_fmt: "yuv420p", color_transfer: "bt709", color_primaries: "bt709" });
  expectColours(await colours(sdr, QUARTERS), [RED, GREEN, BLUE, GREY], 16);
  for (const file of kept)
    expect(await streamOf(file)).toMatchObject({
      pix_fmt: "yuv420p10le",
      color_transfer: transfer,
      color_primaries: "bt2020",
    });
  expect(
    readFileSync(result.hls, "utf8").match(new RegExp(`^#EXT-X-STREAM-INF.*VIDEO-RANGE=${range}`, "gm")),
  ).toHaveLength(3);
  expect(readFileSync(result.dash, "utf8").split(`TransferCharacteristics" value="${code}"`)).toHaveLength(4);
});

test.each([
  ["in a later segment", 6, 4.5],
  ["only between keyframes", 3, 2],
])("the poster is not black when the picture comes %s", async (_, seconds, from) => {
  const source = await made("dark.mp4", [
    ...withFilters(quarters("320x180", seconds), `drawbox=c=black:t=fill:enable='lt(t,${from})'`),
    ...H264,
  ]);
  const { poster } = await packaged(source, { poster: true, segmentDuration: seconds > 4 ? 1 : 4 });
  expectColours(await colours(poster, QUARTERS), [RED, GREEN, BLUE, GREY]);
});

test("each thumbnail shows the time that its cue names", async () => {
  const source = await made("ramp.mp4", [
    "-f",
    "lavfi",
    "-i",
    "nullsrc=s=32x18:d=5,geq=lum=16+40*floor(T):cb=128:cr=128,scale=320:180",
    ...H264,
  ]);
  const result = await packaged(source, { thumbnails: true, segmentDuration: 1 });
  const cues = [
    ...readFileSync(result.thumbnails, "utf8").matchAll(/00:(\d\d)\.000 --> .*\n(.+)#xywh=(\d+),(\d+),(\d+),(\d+)/g),
  ];
  expect(cues).toHaveLength(5);
  for (const [, second, sheet, x, y, width, height] of cues) {
    const filter = `crop=${width}:${height}:${x}:${y},scale=1:1:flags=area,format=gray`;
    const [grey] = await ffmpeg("-i", join(result.output, sheet), "-vf", filter, "-f", "rawvideo", "-");
    expect(Math.abs(grey - (second * 40 * 255) / 219)).toBeLessThan(6);
  }
  expect(readFileSync(result.dash, "utf8")).toContain('thumbnail_tile" value="5x1"');
});
