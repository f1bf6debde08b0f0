import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createVideoWriter, load, openVideo, save } from "../../../src/tools/frames/index.ts";
import { pictureBytes } from "../../../src/tools/frames/video/frame.ts";
import { clickingAudio, H264, made, numberedClip, numberedPicture } from "../../support/clips.ts";
import { ffmpeg, ffprobe } from "../../support/ffmpeg.ts";
import { ffmpegsWith, flatPicture, largestDifference, noise, range } from "../../support/frames.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";

const streamsOf = async (path) => (await ffprobe("-count_frames", "-show_streams", path)).streams;
const noisy = (shape, count = 3) => range(count).map((seed) => ({ ...shape, data: noise(pictureBytes(shape), seed) }));

test.each([
  ...["rgb24", "bgr24", "rgba", "gray8", "yuv420p"].map((pixelFormat) => ["mkv", pixelFormat, 33]),
  ...["rgb24", "bgr24", "gray8"].map((pixelFormat) => ["mp4", pixelFormat, 33]),
  ["mp4", "yuv420p", 34],
  ["webm", "rgb24", 33],
  ["webm", "gray8", 33],
  ["avi", "gray8", 33],
])("lossless %s gives back the same %s bytes", async (extension, pixelFormat, width) => {
  const path = join(scratch(), `exact.${extension}`);
  const frames = noisy({ width, height: width - 16, pixelFormat });
  await save(path, frames, { lossless: true });
  expect((await load(path, { pixelFormat })).frames.map(({ data }) => data)).toEqual(frames.map(({ data }) => data));
});

test.each([
  ["a.mp4", undefined, "h264"],
  ["a.mp4", "hevc", "hevc"],
  ["a.ts", "hevc", "hevc"],
  ["a.mkv", "hevc", "hevc"],
  ["a.webm", undefined, "vp9"],
  ["a.mkv", "av1", "av1"],
  ["a.gif", undefined, "gif"],
])(
  "%s with codec %s holds %s of an odd size as browsers play it, in the right colours",
  async (name, codec, stored) => {
    const path = join(scratch(), name);
    await save(path, Array(4).fill(flatPicture([200, 50, 100], 65, 49)), { codec, preset: "fast", frameRate: 10 });
    const { frames } = await load(path);
    const size = /h264|hevc/.test(stored) ? { width: 64, height: 48 } : { width: 65, height: 49 };
    const pix_fmt = stored === "gif" ? "bgra" : "yuv420p";
    expect(await streamsOf(path)).toMatchObject([{ codec_name: stored, ...size, pix_fmt, nb_read_frames: "4" }]);
    expect(frames[3].time - frames[0].time).toBeCloseTo(0.3);
    expect(largestDifference(frames[0].data, [200, 50, 100])).toBeLessThanOrEqual(4);
  },
);

test.each([
  [undefined, "mpeg4"],
  [20, "h264"],
])("an AVI with the CRF %s holds %s, and its first frame is shown at zero", async (crf, codec_name) => {
  const path = join(scratch(), "a.avi");
  await save(path, Array(9).fill(flatPicture([0, 0, 0], 1, 3)), { crf });
  expect(await streamsOf(path)).toMatchObject([{ codec_name, width: 2, height: 2 }]);
  expect((await load(path)).frames.map(({ time }) => time)).toEqual(range(9).map((n) => n / 25));
});

test("HD is stored and tagged as BT.709, at an exact fractional rate", async () => {
  const path = join(scratch(), "hd.mp4");
  await save(path, Array(2).fill({ ...flatPicture([100, 50, 200], 1280, 16), pixelFormat: "bgr24" }), {
    frameRate: 30000 / 1001,
  });
  expect(await streamsOf(path)).toMatchObject([
    { color_space: "bt709", pix_fmt: "yuv420p", r_frame_rate: "30000/1001" },
  ]);
  expect(Math.abs((await ffmpeg("-i", path, "-f", "rawvideo", "-"))[0] - 89)).toBeLessThanOrEqual(1);
});

test("crf, bitrate and preset reach the encoder", async () => {
  const settingsOf = async (options) => {
    const path = join(scratch(), "a.mp4");
    await save(path, [flatPicture([0, 0, 0])], options);
    return readFileSync(path, "latin1");
  };
  expect(await settingsOf({ crf: 33, preset: "fast" })).toMatch(/subme=2 .* crf=33\.0/);
  expect(await settingsOf({ bitrate: "300k", preset: "small" })).toMatch(/subme=8 .* bitrate=300 /);
});

test("frames, batches and one reused buffer append in order, and the file appears only at the end", async () => {
  const folder = scratch();
  const path = join(folder, "out.mkv");
  await using writer = await createVideoWriter(path, { width: 640, height: 480, pixelFormat: "gray8", lossless: true });
  const buffer = new Uint8Array(640 * 480);
  for (const value of range(3)) await writer.write(buffer.fill(value));
  await writer.write([buffer.slice().fill(3), buffer.slice().fill(4)]);
  expect(filesUnder(folder)).not.toContain("out.mkv");
  await writer.finish();
  expect([filesUnder(folder), writer.frameCount]).toEqual([["out.mkv"], 5]);
  const { frames } = await load(path, { pixelFormat: "gray8" });
  expect(frames.map(({ data }) => [...new Set(data)])).toEqual([[0], [1], [2], [3], [4]]);
  await expect(writer.write(buffer)).rejects.toThrow("has finished");
});

test.each([
  [flatPicture([0, 0, 0], 48, 64), "Frame 1 is 48x64 rgb24, but the video is 64x48 rgb24"],
  [new Uint8Array(100), "Frame 1 has 100 bytes, but 64x48 rgb24 takes 9216"],
  [undefined, "Frame 1 needs a whole width and height"],
])("a wrong frame is named, and leaves no process and no file", async (frame, message) => {
  const folder = scratch();
  const writer = await createVideoWriter(join(folder, "out.mp4"));
  await writer.write(flatPicture([0, 0, 0]));
  await expect(writer.write(frame)).rejects.toMatchObject({
    code: "invalid-frame",
    message: expect.stringContaining(message),
  });
  await expect(writer.finish()).rejects.toThrow(message);
  expect([filesUnder(folder), ffmpegsWith(folder)]).toEqual([[], []]);
});

test.each(["mp4", "webm", "ts", "mkv"])(
  "sound from another file meets its pictures in %s, and is as long as the video",
  async (extension) => {
    // The picture starts 0.2 s after the sound, so the first click comes 0.3 s into the frames.
    const inputs = [
      "-itsoffset",
      "0.2",
      ...numberedPicture({ size: "96x32", seconds: 2 }),
      ...clickingAudio({ seconds: 1 }),
    ];
    const source = await made("late.mkv", [...inputs, ...H264, "-c:a", "flac"]);
    const path = join(scratch(), `out.${extension}`);
    await using video = await openVideo(source);
    await save(path, video, { audioFrom: source, preset: "fast" });
    const [pictures, sound] = [await load(path), await load(path, { kind: "audio" })];
    const click = sound.time + sound.data.findIndex((value) => Math.abs(value) > 0.3) / sound.sampleRate;
    expect(pictures.frames.length).toBe(50);
    // ffmpeg 5.1 moves the picture of every WebM by Opus's delay of 6.5 ms.
    expect(Math.abs(click - pictures.frames[0].time - 0.3)).toBeLessThan(extension === "webm" ? 0.008 : 0.002);
    expect(sound.data.length / sound.sampleRate).toBeCloseTo(2, 1);
    expect(filesUnder(join(path, ".."))).toEqual([`out.${extension}`]);
  },
);

test("an existing file is kept unless overwrite is set, and the source of the sound always", async () => {
  const path = join(scratch(), "out.mp4");
  writeFileSync(path, readFileSync(await numberedClip({ seconds: 1 })));
  await expect(createVideoWriter(path)).rejects.toMatchObject({ code: "output-exists" });
  await expect(createVideoWriter(path, { overwrite: true, audioFrom: path })).rejects.toThrow("also an input");
  await save(path, [flatPicture([0, 0, 0])], { overwrite: true });
  expect(await streamsOf(path)).toMatchObject([{ width: 64 }]);
});

test.each([
  ["a.xyz", {}, ".mp4"],
  ["a.webm", { codec: "h264" }, "cannot hold h264"],
  ["a.mp4", { crf: 60 }, "up to 51"],
  ["a.mp4", { crf: 20, lossless: true }, "no crf"],
  ["a.gif", { lossless: true }, "Lossless video needs"],
  ["a.mp4", { lossless: true }, "cannot hold 2x2 rgba frames exactly"],
  ["a.mp4", { audioFrom: "missing.wav" }, "Cannot find"],
])("%s with %o is refused", async (name, options, message) => {
  const folder = scratch();
  await expect(save(join(folder, name), noisy({ width: 2, height: 2, pixelFormat: "rgba" }), options)).rejects.toThrow(
    message,
  );
  expect(filesUnder(folder)).toEqual([]);
});
