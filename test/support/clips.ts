import { createHash, randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { link } from "node:fs/promises";
import { join } from "node:path";
import { ROOT } from "./cli.ts";
import { ffmpeg } from "./ffmpeg.ts";
import { scratch } from "./scratch.ts";

export const H264 = ["-c:v", "libx264", "-preset", "veryfast", "-pix_fmt", "yuv420p"];
export const NUMBER_BITS = 12;

/** A tiny file in a format that many builds of ffmpeg cannot write. fixtures/make-media.mjs lists them. */
export function formatFixture(name) {
  return join(ROOT, "fixtures", "formats", name);
}

/** Runs ffmpeg with `args` once per test run, and returns the path of the file that it wrote. Do not change the file. */
export async function made(name, args) {
  const key = createHash("sha1")
    .update(JSON.stringify([name, args]))
    .digest("hex");
  const folder = join(process.env.REELPACK_TEST_ROOT, "clips", key);
  const path = join(folder, name);
  if (existsSync(path)) return path;
  mkdirSync(folder, { recursive: true });
  const partial = join(folder, `${randomUUID()}-${name}`);
  await ffmpeg(...args, partial);
  // Another worker may have made the clip meanwhile, and be reading it.
  await link(partial, path).catch((error) => {
    if (error.code !== "EEXIST") throw error;
  });
  return path;
}

/** A picture whose columns spell the frame's number in binary, lowest bit on the left. */
export function numberedPicture({ size = "320x180", rate = 25, seconds = 6 } = {}) {
  const bits = `nullsrc=s=${NUMBER_BITS}x2:r=${rate}:d=${seconds},format=yuv444p,geq=lum='40+170*mod(floor(N/pow(2,X)),2)':cb=128:cr=128`;
  return ["-f", "lavfi", "-i", `${bits},scale=${size}:flags=neighbor,setsar=1`];
}

/** Silence, with a 5 ms click half a second into every second. */
export function clickingAudio({ seconds = 6, sampleRate = 48000 } = {}) {
  return [
    "-f",
    "lavfi",
    "-i",
    `aevalsrc='0.8*sin(2*PI*2000*t)*between(mod(t,1),0.5,0.505)':s=${sampleRate}:d=${seconds}`,
  ];
}

/** Numbered frames and clicks, as H.264 and AAC unless `args` says otherwise. */
export function numberedClip({ name = "numbered.mp4", audio = true, args = [], ...shape } = {}) {
  return made(name, [...numberedPicture(shape), ...(audio ? clickingAudio(shape) : []), ...H264, "-g", "60", ...args]);
}

/** A colourful moving picture with a tone. */
export function colourClip({ name = "colour.mp4", size = "320x180", rate = 25, seconds = 2, args = [] } = {}) {
  const inputs = [
    "-f",
    "lavfi",
    "-i",
    `testsrc2=s=${size}:r=${rate}:d=${seconds}`,
    "-f",
    "lavfi",
    "-i",
    `sine=r=48000:d=${seconds}`,
  ];
  return made(name, [...inputs, ...H264, ...args]);
}

/** A copy of an MP4 with a display matrix in its first track header, as phones write. */
export function turned(upright, [a, b, c, d]) {
  const bytes = readFileSync(upright);
  const matrix = bytes.indexOf("tkhd") + 44;
  for (const [offset, value] of Object.entries({ 0: a, 4: b, 12: c, 16: d }))
    bytes.writeInt32BE(value * 0x10000, matrix + Number(offset));
  const path = join(scratch(), "turned.mp4");
  writeFileSync(path, bytes);
  return path;
}

/** Follows the arguments of one audio input, and gives that cover art of this lavfi `picture`. */
export const coverArt = (picture) =>
  `-f lavfi -i ${picture}:d=0.04 -map 0 -map 1 -c:v mjpeg -disposition:v attached_pic`.split(" ");
