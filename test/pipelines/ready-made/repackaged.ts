import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { repackage, verify } from "../../../src/index.ts";
import { numberedClip } from "../../support/clips.ts";
import { clickTimes, joined } from "../../support/decoded.ts";
import { ffmpeg, ffprobe } from "../../support/ffmpeg.ts";
import { scratch } from "../../support/scratch.ts";

export const PLAIN = { poster: false, thumbnails: false, segmentDuration: 1 };

/** Repackages into a new folder, and expects `verify` to find no fault. */
export async function repackaged(inputs, options = {}, verifying = {}) {
  const result = await repackage(inputs, { ...PLAIN, output: join(scratch(), "out"), ...options });
  expect((await verify(result.output, verifying)).faults).toEqual([]);
  return result;
}

/** Numbered frames and a click in each second, with B-frames and a keyframe every second. `args` are split at spaces. */
export function clip(name, args = "", shape = {}) {
  const all = `-g 25 -sc_threshold 0 -bf 2 -c:a aac ${args}`.trim().split(" ");
  return numberedClip({ name, size: "160x90", seconds: 4, args: all, ...shape });
}

/** A hash of each decoded frame. */
export async function pictures(path) {
  const listed = String(await ffmpeg("-i", path, "-map", "0:v", "-fps_mode", "passthrough", "-f", "framemd5", "-"));
  return listed.match(/\b[\da-f]{32}$/gm);
}

/** Expects the clicks at these times when the packets are played end to end from the track's start, as browsers do. */
export async function expectClicks(result, id, seconds, tolerance = 0.025) {
  const file = joined(result, id);
  const start = Number((await ffprobe("-show_entries", "packet=pts_time", file)).packets[0].pts_time);
  const heard = (await clickTimes(file)).map((time) => time + Math.max(0, start));
  expect(heard).toHaveLength(seconds.length);
  for (const [index, time] of heard.entries())
    expect(Math.abs(time - seconds[index]), `${time}`).toBeLessThan(tolerance);
}

export const idsOf = ({ renditions }) => renditions.map(({ id }) => id);
export const manifestsOf = ({ hls, dash }) => [hls, dash].map((path) => readFileSync(path, "utf8"));

/** The text of a rendition's media playlist. */
export function mediaPlaylist(result, id) {
  const [address] = readFileSync(result.hls, "utf8").match(new RegExp(`${id}/\\w+\\.m3u8`));
  return readFileSync(join(result.output, address), "utf8");
}

export const segmentSeconds = (result, id) =>
  Array.from(mediaPlaylist(result, id).matchAll(/#EXTINF:([\d.]+)/g), ([, seconds]) => Number(seconds));

export function subtitlesOf(result, id = "subtitles-1") {
  const names = new Set(mediaPlaylist(result, id).match(/^[^#\n].*\.vtt$/gm));
  return [...names].map((name) => readFileSync(join(result.output, id, name), "utf8")).join("");
}
