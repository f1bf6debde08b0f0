import type { CutTrack } from "../../../ffmpeg/copy/copy.ts";
import { startFfmpeg } from "../../../ffmpeg/run.ts";
import type { Tools } from "../../context.ts";
import { feedRuns, PIPED_RUNS } from "../../decode-runs.ts";
import { runsOf } from "./encode.ts";

// Labels cannot tell two bitrates of one track from two tracks of one language, so the sound is compared.

/** Encoders keep the waveform of low frequencies at any bitrate, and speech has its power there. */
const SAMPLE_RATE = 4000;
const EXCERPTS = 5;
const EXCERPT_SECONDS = 3;
/** Encoders' delays differ by less than this. */
const MOST_LAG_SAMPLES = 0.08 * SAMPLE_RATE;
/** A downmix of 5.1 differs a little from a stereo mix, whereas other speech over the same music falls far below. */
const LEAST_CORRELATION = 0.9;
const SILENT_POWER = 1e-7;

/** Decodes a few seconds from each part of a track, in mono. */
export async function excerptsOf(cut: CutTrack, tools: Tools): Promise<Float32Array[]> {
  const { samples, format } = cut.track;
  const seconds = cut.endTicks / format.timescale;
  const count = Math.min(EXCERPTS, Math.ceil(seconds / EXCERPT_SECONDS));
  const args = [...PIPED_RUNS, "-ac", "1", "-ar", String(SAMPLE_RATE), "-f", "f32le", "pipe:1"];
  const excerpts: Float32Array[] = [];
  for (let part = 0; part < count; part++) {
    const startSeconds = Math.max(0, Math.floor((seconds * (part + 0.5)) / count - EXCERPT_SECONDS / 2));
    const boundaries = [0, EXCERPT_SECONDS].map((later) => samples.indexAt((startSeconds + later) * format.timescale));
    const pieces: Buffer[] = [];
    for await (const bytes of feedRuns(startFfmpeg(tools, args), runsOf({ ...cut, boundaries }))) pieces.push(bytes);
    excerpts.push(new Float32Array(Uint8Array.from(Buffer.concat(pieces)).buffer));
  }
  return excerpts;
}

export function soundAlike(a: readonly Float32Array[], b: readonly Float32Array[]): boolean {
  return a.every((excerpt, part) => correlation(excerpt, b[part] ?? new Float32Array()) > LEAST_CORRELATION);
}

/** The highest normalised correlation at any lag. Two silences count as equal. */
function correlation(a: Float32Array, b: Float32Array): number {
  const length = Math.min(a.length, b.length);
  const mostLag = Math.min(MOST_LAG_SAMPLES, length >> 2);
  const product = (x: Float32Array, y: Float32Array, lag: number): number => {
    let sum = 0;
    for (let at = mostLag; at < length - mostLag; at++) sum += (x[at] ?? 0) * (y[at + lag] ?? 0);
    return sum;
  };
  const powers = [product(a, a, 0), product(b, b, 0)] as const;
  if (Math.max(...powers) <= SILENT_POWER * length) return 1;
  let best = 0;
  for (let lag = -mostLag; lag <= mostLag; lag++) best = Math.max(best, product(a, b, lag));
  return best / Math.sqrt(powers[0] * powers[1]);
}
