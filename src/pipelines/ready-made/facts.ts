import type { Settings } from "../../core/options/package.ts";
import { publicOptions } from "../../core/options/settings.ts";
import type { Media } from "../../ffmpeg/probe/media.ts";
import { perSecond } from "../../media/frame-rate.ts";
import type { AnalysisFacts } from "../analysis.ts";
import { repackageOptions } from "./options.ts";
import type { PlannedPeriod } from "./periods.ts";
import type { OpenInput } from "./pieces.ts";

/** Describes the inputs as one source, which has the name of the first and the tracks that were taken. */
export function analysisFacts(
  inputs: readonly OpenInput[],
  periods: readonly PlannedPeriod[],
  settings: Settings,
  ffmpegVersion = "none",
): AnalysisFacts {
  const all = periods.flatMap(({ renditions }) => renditions);
  const durationSeconds = periods.reduce((sum, { part }) => sum + part.durationSeconds, 0);
  const bytes = all.reduce((sum, { cut }) => sum + cut.track.samples.totalBytes(), 0);
  const media: Media = {
    container: inputs[0]?.opened ? "hls" : "renditions",
    bytes,
    durationSeconds,
    bitsPerSecond: Math.round((8 * bytes) / durationSeconds),
    video: [],
    audio: [],
    text: [],
    mediaInfo: [],
  };
  for (const [index, { spec, picture }] of (periods[0]?.renditions ?? []).entries()) {
    const track = { index, codec: spec.codec, isDefault: index === 0, bitrateEstimated: false };
    if (spec.kind === "audio") {
      const { sampleRate, channels, language, isDefault } = spec;
      const channelLayout = ["mono", "stereo"][channels - 1] ?? `${channels} channels`;
      media.audio.push({ ...track, sampleRate, channels, channelLayout, language, isDefault });
    } else if (picture) {
      const { width, height, displayWidth, isInterlaced: interlaced } = picture;
      const shape = { width, height, displayWidth, displayHeight: height, rotation: 0, interlaced };
      media.video.push({ ...track, ...shape, frameRate: perSecond(spec.frameRate), dynamicRange: spec.range });
    }
  }
  const options = Object.entries(publicOptions(settings));
  return {
    sourceName: inputs[0]?.source.name ?? "",
    media,
    ffmpegVersion,
    durationSeconds,
    encoders: new Map(all.map(({ spec, isEncoded }) => [spec.id, isEncoded ? "aac" : "copy"])),
    quality: new Map(),
    options: Object.fromEntries(options.filter(([name]) => name in repackageOptions || name === "encryption")),
  };
}
