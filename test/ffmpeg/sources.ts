import { readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { ffmpeg } from "../support/ffmpeg.ts";
import { scratch } from "../support/scratch.ts";

export const lavfi = (graph) => ["-f", "lavfi", "-i", graph];
export const tone = (hertz, seconds = 1) => lavfi(`sine=${hertz}:r=48000:d=${seconds}`);
export const PICTURE = lavfi("testsrc2=s=160x90:r=25:d=1");

/** A copy of a file in which `edit` has changed bytes. It may return other bytes instead. */
export function edited(path, edit) {
  const [bytes, copy] = [readFileSync(path), join(scratch(), basename(path))];
  writeFileSync(copy, edit(bytes) ?? bytes);
  return copy;
}

/** The level of one pitch in a file's first audio track, in dB. A `tone` has -18. */
export async function levelAt(file, hertz) {
  const bytes = await ffmpeg("-i", file, "-map", "0:a:0", "-ac", "1", "-ar", "8000", "-f", "f32le", "-");
  const windows = Math.floor(bytes.length / 4 / 400);
  let total = 0;
  for (let window = 0; window < windows; window++) {
    let [real, imaginary] = [0, 0];
    for (let n = 0; n < 400; n++) {
      const [sample, angle] = [bytes.readFloatLE(4 * (window * 400 + n)), (2 * Math.PI * hertz * n) / 8000];
      [real, imaginary] = [real + sample * Math.cos(angle), imaginary + sample * Math.sin(angle)];
    }
    total += Math.hypot(real, imaginary) / 200;
  }
  return 20 * Math.log10(total / windows);
}
