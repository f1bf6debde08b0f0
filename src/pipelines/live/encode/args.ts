import type { Preset } from "../../../core/options/encoding.ts";
import { colourOptions, forStream } from "../../../ffmpeg/encoders.ts";
import { type Colour, tagColour } from "../../../ffmpeg/pictures/picture-filters.ts";
import { type Grid, PACKET_SAMPLES, SAMPLE_RATE } from "../../../media/live/grid.ts";
import { pixels, type Size } from "../../../media/sizes.ts";
import type { LiveRung } from "./ladder.ts";

export interface VideoPlan {
  grid: Grid;
  /** That of the raw frames. */
  size: Size;
  rungs: readonly LiveRung[];
  colour: Colour;
  preset: Preset;
  cores: number;
}

/** What the manifests state, as a multiple of a cap. No segment exceeds 125% of that (Apple's specification, 1.28). */
export const PEAK_OVER_CAP = 1.1;
const BUFFER_SEGMENTS = 0.3;
const SPEEDS: Record<Preset, string> = { fast: "superfast", balanced: "veryfast", small: "faster" };
const CRF = 23;
const PIXELS_PER_THREAD = 460_000;

const WITHOUT_PROBING = ["-probesize", "32", "-analyzeduration", "0"];
/** Each fragment that the encoders write wakes this process, so it holds several samples. */
const LONGEST_FRAGMENT_SECONDS = { video: 0.25, audio: 0.1 };

/** A fragment leaves ffmpeg once the sample after it exists. It has `samples` of them, or ends before a keyframe. */
function fragmentArgs(samples: number, sampleSeconds: number): string[] {
  return [
    ...["-f", "mp4", "-movflags", "empty_moov+default_base_moof+frag_keyframe+skip_trailer"],
    ...["-frag_duration", String(Math.round((samples - 0.5) * sampleSeconds * 1e6)), "-flush_packets", "1", "pipe:1"],
  ];
}

export function rawVideoArgs({ size: { width, height }, grid: { frameRate } }: VideoPlan): string[] {
  return [
    ...["-filter_complex_threads", "1", ...WITHOUT_PROBING, "-f", "rawvideo", "-pixel_format", "yuv420p"],
    ...["-video_size", `${width}x${height}`, "-framerate", `${frameRate.frames}/${frameRate.seconds}`, "-i", "pipe:0"],
  ];
}

/** Takes `[effected]`, and scales each rung from the one above. Time is short, so the scaler is the cheap one. */
export function rungGraph({ rungs, colour }: VideoPlan): string {
  const chains = rungs.map(({ width, height }, index) => {
    const outputs = index + 1 < rungs.length ? `,split[rung${index}][above${index + 1}]` : `[rung${index}]`;
    const filters = `scale=${width}:${height}:flags=bilinear,setsar=1,${tagColour(colour)}`;
    return `${index === 0 ? "[effected]" : `[above${index}]`}${filters}${outputs}`;
  });
  return chains.join(";");
}

/** The parameter sets do not depend on `firstFrame`, so an encoder that is restarted needs no new init segment. */
export function videoOutputArgs({ grid, rungs, colour, preset, cores }: VideoPlan, firstFrame: number): string[] {
  const streams = rungs.flatMap((rung, index) => [
    ...["-map", `[rung${index}]`],
    ...forStream(`v:${index}`, {
      c: "libx264",
      preset: SPEEDS[preset],
      // No look-ahead and no B-frames: a frame comes out as it goes in, and not 0.6 s later.
      tune: "zerolatency",
      threads: Math.min(cores, 8, Math.ceil(pixels(rung) / PIXELS_PER_THREAD)),
      ...(rung.hasTarget ? { b: rung.capBitsPerSecond } : { crf: CRF }),
      maxrate: rung.capBitsPerSecond,
      bufsize: Math.round(rung.capBitsPerSecond * grid.segmentSeconds * BUFFER_SEGMENTS),
      force_key_frames: `expr:not(mod(n+${grid.placeInSegment(firstFrame)},${grid.segmentFrames}))`,
      "forced-idr": 1,
      "x264-params": "stitchable=1:scenecut=0:keyint=infinite",
      ...colourOptions(colour),
    }),
  ]);
  // A part is a whole number of fragments, so its last frame does not wait for later ones.
  let frames = Math.max(1, grid.frames(LONGEST_FRAGMENT_SECONDS.video));
  while (grid.partFrames % frames !== 0) frames--;
  return [...streams, "-fps_mode", "passthrough", ...fragmentArgs(frames, grid.seconds(1))];
}

export function audioArgs(bitsPerSecond: number, grid: Grid): string[] {
  // Audio's parts differ in length, so fragments cannot end with them, and are kept short beside them.
  const seconds = Math.min(LONGEST_FRAGMENT_SECONDS.audio, grid.seconds(grid.partFrames) / 5);
  const packetSeconds = PACKET_SAMPLES / SAMPLE_RATE;
  const packets = Math.max(1, Math.floor(seconds / packetSeconds));
  return [
    ...[...WITHOUT_PROBING, "-f", "s16le", "-ar", String(SAMPLE_RATE), "-ac", "2", "-i", "pipe:0"],
    ...["-c:a", "aac", "-b:a", String(bitsPerSecond), "-aac_coder", "fast", ...fragmentArgs(packets, packetSeconds)],
  ];
}
