import { z } from "zod";
import { keyOf } from "../../core/hash.ts";
import type { EffectSettings } from "../../core/options/effects.ts";
import { sizeAfter } from "../../ffmpeg/effects/describe.ts";
import { resolveEffects } from "../../ffmpeg/effects/resolve.ts";
import type { ListedStream } from "../../ffmpeg/listing.ts";
import { BT709 } from "../../ffmpeg/pictures/picture-filters.ts";
import { perSecond } from "../../media/frame-rate.ts";
import { Grid, SAMPLE_RATE } from "../../media/live/grid.ts";
import { type Size, shortSide } from "../../media/sizes.ts";
import type { LiveTrackSpec } from "../../packager/live/packager.ts";
import { fetchExtraFile } from "../../storage/sources/extra-sources.ts";
import type { PipelineContext, Tools } from "../context.ts";
import { PEAK_OVER_CAP, videoOutputArgs } from "./encode/args.ts";
import { AUDIO_ID, type EncodingPlan } from "./encode/encoders.ts";
import { planLiveLadder } from "./encode/ladder.ts";
import type { RawFormat } from "./input/avi.ts";
import type { StreamSettings } from "./options.ts";

const side = z.int().min(2).max(8192);

/** What the first connection decides. It is stored, so that a run after a kill makes the same renditions. */
export const streamFormatSchema = z.object({
  width: side,
  height: side,
  frameRate: z.object({ frames: z.int().positive(), seconds: z.int().positive() }),
  isBt601: z.boolean(),
});
export type StreamFormat = z.output<typeof streamFormatSchema>;

const BT601 = { matrix: "smpte170m", primaries: "smpte170m", transfer: "smpte170m" };
const DEFAULT_AUDIO_BITS_PER_SECOND = 128_000;

/** Colours are labelled, and not converted. Players take an untagged picture below 720 lines for BT.601. */
export function streamFormatOf(
  raw: RawFormat,
  video: ListedStream | undefined,
  warn: PipelineContext["warn"],
): StreamFormat {
  const notes = video?.pixelNotes?.join() ?? "";
  if (/smpte2084|arib-std-b67/.test(notes)) {
    warn(
      "colours-uncertain",
      "The input is HDR, which a live stream does not tone-map, so it will look pale. Set the encoder to SDR.",
    );
  }
  const isSmall = shortSide({ width: video?.width || raw.width, height: video?.height || raw.height }) < 720;
  return { ...raw, isBt601: /smpte170m|bt470bg/.test(notes) || (isSmall && !notes.includes("bt709")) };
}

/** Refuses an effect that cannot be loaded before anyone goes on air. Those that depend on the size must wait. */
export async function checkEffects(tools: Tools, context: PipelineContext): Promise<void> {
  const loaded = context.settings.effect.filter(({ name }) => name === "watermark" || name === "module");
  await loadEffects(loaded, { width: 1920, height: 1080 }, tools, context);
}

function loadEffects(
  effects: readonly EffectSettings[],
  size: Size,
  tools: Tools,
  { settings, work }: PipelineContext,
) {
  const fetchFile = (path: string) => fetchExtraFile(path, settings, { ...tools, folder: work.tempFolder });
  return resolveEffects(effects, { ...tools, fetchFile }, size);
}

export async function planStream(
  { isBt601, ...format }: StreamFormat,
  { segmentDuration, partSeconds }: StreamSettings,
  tools: Tools,
  context: PipelineContext,
): Promise<EncodingPlan> {
  const { settings, warn } = context;
  const { cores } = context.machine;
  const effects = await loadEffects(settings.effect, format, tools, context);
  return {
    format,
    effects,
    cores,
    grid: new Grid(format.frameRate, segmentDuration, partSeconds),
    rungs: planLiveLadder(sizeAfter(effects, format), perSecond(format.frameRate), settings, { cores, warn }),
    colour: isBt601 ? BT601 : BT709,
    preset: settings.preset,
    audioBitsPerSecond: [settings.audioBitrate].flat()[0] ?? DEFAULT_AUDIO_BITS_PER_SECOND,
  };
}

export function trackSpecs(plan: EncodingPlan, { ffmpeg }: Tools): LiveTrackSpec[] {
  const contentKey = keyOf(ffmpeg.version, videoOutputArgs(plan, 0), plan.audioBitsPerSecond);
  const peak = (cap: number): number => Math.round(cap * PEAK_OVER_CAP);
  const video = plan.rungs.map(({ id, width, height, capBitsPerSecond }): LiveTrackSpec => {
    const { frameRate } = plan.grid;
    const peakBitsPerSecond = peak(capBitsPerSecond);
    return { kind: "video", id, contentKey, peakBitsPerSecond, codec: "h264", width, height, frameRate, range: "SDR" };
  });
  const audio: LiveTrackSpec = {
    kind: "audio",
    id: AUDIO_ID,
    contentKey,
    peakBitsPerSecond: peak(plan.audioBitsPerSecond),
    codec: "aac",
    track: 1,
    sampleRate: SAMPLE_RATE,
    channels: 2,
    name: "Audio",
    language: "und",
    isDefault: true,
  };
  return [...video, audio];
}
