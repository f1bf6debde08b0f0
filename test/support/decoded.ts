import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Parser } from "m3u8-parser";
import { expect } from "vitest";
import { packageVideo } from "../../src/index.ts";
import { NUMBER_BITS } from "./clips.ts";
import { ffmpeg, ffprobe } from "./ffmpeg.ts";
import { scratch } from "./scratch.ts";

/** Packages into a new folder, with a work folder of its own, and with no stills or copied rung unless they are asked for. */
export function packaged(input, options = {}) {
  return packageVideo(input, {
    output: join(scratch(), "out"),
    workDir: scratch(),
    poster: false,
    thumbnails: false,
    passthrough: false,
    ...options,
  });
}

export function playlist(path) {
  const parser = new Parser();
  parser.push(readFileSync(path, "utf8"));
  parser.end();
  return parser.manifest;
}

/** One rendition's segments as the HLS playlists list them, joined into a file. */
export function joined(result, id) {
  const address = readFileSync(result.hls, "utf8").match(new RegExp(`${id}/\\w+\\.m3u8`))[0];
  const path = join(dirname(result.hls), address);
  const { segments } = playlist(path);
  const names = [segments[0].map?.uri, ...segments.map(({ uri }) => uri)].filter(Boolean);
  const file = join(scratch(), segments[0].map ? "joined.mp4" : "joined.ts");
  writeFileSync(file, Buffer.concat(names.map((name) => readFileSync(join(dirname(path), decodeURIComponent(name))))));
  return file;
}

export const rungsOf = (result) => result.renditions.filter(({ type }) => type === "video");
export const topRung = (result) => joined(result, rungsOf(result)[0].id);
export const sizesOf = (result) => rungsOf(result).map(({ width, height }) => `${width}x${height}`);
export const counting = (length, from = 0, step = 1) => Array.from({ length }, (_, index) => from + index * step);

export async function streamOf(file) {
  return (await ffprobe("-show_streams", file)).streams[0];
}

/** The number that each frame of a numbered clip carries. */
export async function frameNumbers(file) {
  const shrink = `setpts=N/25/TB,scale=${NUMBER_BITS}:1:flags=area,format=gray`;
  const bytes = await ffmpeg(
    "-xerror",
    "-i",
    file,
    "-map",
    "0:v",
    "-vf",
    shrink,
    "-fps_mode",
    "passthrough",
    "-f",
    "rawvideo",
    "-",
  );
  return counting(bytes.length / NUMBER_BITS).map((frame) =>
    counting(NUMBER_BITS).reduce((number, bit) => number + (bytes[frame * NUMBER_BITS + bit] > 128 ? 2 ** bit : 0), 0),
  );
}

/** When each click starts, in seconds from the first sample. */
export async function clickTimes(file) {
  const samples = await audioOf(file);
  const times = [];
  for (const [index, sample] of samples.entries()) {
    if (Math.abs(sample) > 0.15 && index / 48000 - (times.at(-1) ?? -1) > 0.2) times.push(index / 48000);
  }
  return times;
}

export async function audioOf(file, filter = "anull") {
  const bytes = await ffmpeg(
    "-i",
    file,
    "-map",
    "0:a:0",
    "-af",
    filter,
    "-ac",
    "1",
    "-ar",
    "48000",
    "-f",
    "f32le",
    "-",
  );
  return new Float32Array(Uint8Array.from(bytes).buffer);
}

export async function expectClicksAt(result, seconds, id = "audio-1") {
  const heard = await clickTimes(joined(result, id));
  expect(heard).toHaveLength(seconds.length);
  for (const [index, time] of heard.entries())
    expect(Math.abs(time - seconds[index]), `click ${index}`).toBeLessThan(0.01);
}

/** The first frame (or the one at `at`) as a grid of RGB cells, read by the file's own colour tags. */
export async function colours(file, { across = 1, down = 1, at = 0 } = {}) {
  const filter = `select=gte(n\\,${at}),format=rgb24,scale=${across}:${down}:flags=area`;
  const bytes = await ffmpeg("-i", file, "-vf", filter, "-frames:v", "1", "-pix_fmt", "rgb24", "-f", "rawvideo", "-");
  return counting(across * down).map((cell) => [...bytes.subarray(cell * 3, cell * 3 + 3)]);
}

export function expectColours(found, wanted, tolerance = 8) {
  const errors = found.flat().map((value, index) => Math.abs(value - wanted.flat()[index]));
  expect(Math.max(...errors), `${JSON.stringify(found)} against ${JSON.stringify(wanted)}`).toBeLessThanOrEqual(
    tolerance,
  );
}

/** Expects a refusal that leaves no output behind, and returns the error. */
export async function refusal(input, options = {}) {
  const output = join(scratch(), "out");
  const error = await packaged(input, { output, ...options }).then(
    () => expect.fail("it was packaged"),
    (thrown) => thrown,
  );
  expect(error.name).toBe("ReelpackError");
  expect(existsSync(join(output, "master.m3u8"))).toBe(false);
  return error;
}

/** Collects the ffmpeg commands of a job. `encodes` are those that write rungs. */
export function commandLog() {
  const commands = [];
  return {
    commands,
    logger: { debug: (line) => commands.push(line) },
    encodes: () => commands.filter((line) => line.includes("[rung0]")),
  };
}
