import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { start } from "./cli.ts";
import { colourClip } from "./clips.ts";
import { ffmpeg } from "./ffmpeg.ts";
import { scratch } from "./scratch.ts";
import { SHAKA } from "./shaka-packager.ts";

/** Seven seconds at 25 fps, with a keyframe every `keyframeEvery` frames. */
export function keyedClip({ size = "320x180", keyframeEvery = 25, args = [] } = {}) {
  return colourClip({ size, seconds: 7, args: ["-g", String(keyframeEvery), "-sc_threshold", "0", ...args] });
}

/** Runs Shaka Packager in a new folder, with two-second segments, and returns the folder. */
export async function shakaPackage(...args) {
  const folder = scratch();
  const { status, stderr } = await start(SHAKA, [...args.flat(), "--segment_duration", "2"], { cwd: folder }).ended;
  expect(status, stderr).toBe(0);
  return folder;
}

/** A stream of Shaka Packager's, as fMP4 segments in the folder `name`. */
export function shakaStream(input, stream, name, numbering = "Number") {
  return `in=${input},stream=${stream},init_segment=${name}/init.mp4,segment_template=${name}/$${numbering}$.m4s,playlist_name=${name}.m3u8`;
}

export const SHAKA_HLS = ["--hls_master_playlist_output", "master.m3u8"];
export const SHAKA_DASH = ["--mpd_output", "manifest.mpd", "--generate_static_live_mpd"];

/** Has ffmpeg write `manifest` and its segments in a new folder, and returns the folder. */
export async function ffmpegPackage(input, args, manifest) {
  const folder = scratch();
  await ffmpeg("-i", input, "-c", "copy", args, join(folder, manifest));
  return folder;
}

/** A copy of a package, to be broken. */
export function copyOf(original) {
  const folder = join(scratch(), "package");
  cpSync(original, folder, { recursive: true });
  const path = (name) => join(folder, name);
  const change = (name, edit) => {
    const before = readFileSync(path(name));
    const after = Buffer.from(edit(Buffer.from(before)));
    expect(after.equals(before), `${name} was not changed`).toBe(false);
    writeFileSync(path(name), after);
  };
  const replace = (name, from, to) => change(name, (bytes) => bytes.toString().replace(from, to));
  return { folder, path, change, replace };
}
