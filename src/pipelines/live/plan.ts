import { ReelpackError } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { words } from "../../core/message.ts";
import type { EffectSettings } from "../../core/options/effects.ts";
import { sizeAfter } from "../../ffmpeg/effects/describe.ts";
import { resolveEffects } from "../../ffmpeg/effects/resolve.ts";
import { perSecond } from "../../media/frame-rate.ts";
import { Grid, SAMPLE_RATE } from "../../media/live/grid.ts";
import type { Size } from "../../media/sizes.ts";
import type { LiveTrackSpec } from "../../packager/live/packager.ts";
import { fetchExtraFile } from "../../storage/sources/extra-sources.ts";
import type { PipelineContext, Tools } from "../context.ts";
import { PEAK_OVER_CAP, videoOutputArgs } from "./encode/args.ts";
import { audioId, type EncodingPlan } from "./encode/encoders.ts";
import { planLiveLadder } from "./encode/ladder.ts";
import type { StreamFormat } from "./format.ts";
import type { StreamSettings } from "./options.ts";

const DEFAULT_AUDIO_BITS_PER_SECOND = 128_000;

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
  format: StreamFormat,
  { segmentDuration, partSeconds }: StreamSettings,
  tools: Tools,
  context: PipelineContext,
): Promise<EncodingPlan> {
  const { settings, warn } = context;
  const { cores } = context.machine;
  const grid = new Grid(format.frameRate, segmentDuration, partSeconds);
  const plan = { format, grid, audioBitsPerSecond: [settings.audioBitrate].flat()[0] ?? DEFAULT_AUDIO_BITS_PER_SECOND };
  if (!format.picture) {
    if (format.audio.length > 0) return plan;
    throw new ReelpackError(
      "invalid-options",
      words`The input has no picture, so there is nothing to stream. Leave out --audio-tracks none.`,
    );
  }
  const { colour, ...size } = format.picture;
  const effects = await loadEffects(settings.effect, size, tools, context);
  const rungs = planLiveLadder(sizeAfter(effects, size), perSecond(format.frameRate), settings, { cores, warn });
  return { ...plan, video: { grid, size, colour, effects, rungs, cores, preset: settings.preset } };
}

export function trackSpecs({ format, video, audioBitsPerSecond }: EncodingPlan, { ffmpeg }: Tools): LiveTrackSpec[] {
  const contentKey = keyOf(ffmpeg.version, video && videoOutputArgs(video, 0), audioBitsPerSecond);
  const rates = (cap: number) => ({ nominalBitsPerSecond: cap, peakBitsPerSecond: Math.round(cap * PEAK_OVER_CAP) });
  const { frameRate } = format;
  return [
    ...(video?.rungs ?? []).map(({ id, width, height, capBitsPerSecond }): LiveTrackSpec => {
      return {
        kind: "video",
        id,
        contentKey,
        ...rates(capBitsPerSecond),
        codec: "h264",
        width,
        height,
        frameRate,
        range: "SDR",
      };
    }),
    ...format.audio.map((labels, place): LiveTrackSpec => {
      const sound = { codec: "aac", track: place + 1, sampleRate: SAMPLE_RATE, channels: 2 } as const;
      return { kind: "audio", id: audioId(place), contentKey, ...rates(audioBitsPerSecond), ...sound, ...labels };
    }),
  ];
}
