import { type PackageOptions, packageOptions, type Settings } from "../../core/options/package.ts";
import { withOptionNames } from "../../core/options/parsing/wording.ts";
import { resolveSettings } from "../../core/options/settings.ts";
import { listWarnings, type Warnings } from "../../core/warnings.ts";
import { slotsFor } from "../../encode/machine.ts";
import { splitIntoChunks } from "../../encode/plan/chunks.ts";
import { durationOf, frameCount, secondsAt, segmentCount } from "../../encode/plan/timeline.ts";
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import type { Media } from "../../ffmpeg/probe/media.ts";
import { perSecond } from "../../media/frame-rate.ts";
import type { Chapter, TimelineEvent } from "../../media/presentation.ts";
import type { Input } from "../../storage/sources/source.ts";
import { holdStreamErrors } from "../../storage/sources/streamed-input.ts";
import type { RenditionReport } from "../analysis.ts";
import { runPipeline } from "../context.ts";
import { warnOfEmptyTracks } from "./empty-tracks.ts";
import { openInput } from "./open-input.ts";
import { prepare } from "./prepare.ts";
import { trackSpecs } from "./track-specs.ts";
import { readExtras } from "./tracks.ts";

export interface PlannedRendition
  extends Omit<
    RenditionReport,
    "bytes" | "segments" | "codecs" | "quality" | "averageBitsPerSecond" | "peakBitsPerSecond"
  > {
  /** For a rung at constant quality this is a rough figure, from samples. */
  expectedBitsPerSecond?: number;
  capBitsPerSecond?: number;
}

/** What `packageVideo` would make. */
export interface PackagePlan extends Warnings {
  durationSeconds: number;
  /** The frames of a rung at the full rate. Absent if there is no video. */
  frames?: number;
  segments: number;
  /** How the video would be shared out on this machine. */
  chunks: { startSeconds: number; endSeconds: number }[];
  /** What was found of the source's video, as `probe` reports it. */
  sourceVideo?: Media["video"][number];
  /** The same for its audio tracks. */
  sourceAudio?: Media["audio"];
  renditions: PlannedRendition[];
  /** Times are on the package's timeline. Absent if there are none. */
  chapters?: Chapter[];
  /** Ad breaks and timed metadata, likewise. */
  events?: TimelineEvent[];
}

/** Measures a source and plans its package. Writes nothing outside the work folder. */
export async function planPackage(input: Input, options: PackageOptions = {}): Promise<PackagePlan> {
  holdStreamErrors(input);
  try {
    return await planWith(input, await resolveSettings(options));
  } catch (error) {
    throw withOptionNames(error, packageOptions);
  }
}

function planWith(input: Input, settings: Settings): Promise<PackagePlan> {
  return runPipeline(settings, async (job) => {
    const { context, fetch } = await openInput(input, job);
    const prepared = await prepare(await fetch(), context);
    const { timeline, video } = prepared.plan;
    const rungs = (video?.rungs ?? []).map((rung): PlannedRendition => {
      const { id, codec, encoder, width, height, expectedBitsPerSecond, capBitsPerSecond, predictedVmaf } = rung;
      const frameRate = Number((perSecond(timeline.rate) / rung.frameStep).toFixed(3));
      return {
        id,
        type: "video",
        codec,
        encoder,
        width,
        height,
        frameRate,
        dynamicRange: dynamicRange(rung.colour),
        expectedBitsPerSecond,
        capBitsPerSecond,
        ...(predictedVmaf !== undefined && { predictedVmaf }),
      };
    });
    const audios = trackSpecs(prepared).flatMap((spec): PlannedRendition[] => {
      if (spec.kind !== "audio") return [];
      const { id, codec, channels, sampleRate, language, name, isDefault, role } = spec;
      const labels = { language, name, isDefault, role };
      return [
        { id, type: "audio", codec, channels, sampleRate, ...labels, expectedBitsPerSecond: spec.nominalBitsPerSecond },
      ];
    });
    const { text, chapters = [], events } = await readExtras(prepared, context);
    const texts = text.map(({ id, language, name, isDefault, role }): PlannedRendition => {
      return { id, type: "text", codec: "webvtt", language, name, isDefault, role };
    });
    warnOfEmptyTracks(prepared, context);
    const chunks = video ? splitIntoChunks(timeline, video, slotsFor(context.machine, video.rungs)) : [];
    return {
      durationSeconds: durationOf(timeline),
      frames: video && frameCount(timeline),
      segments: segmentCount(timeline),
      chunks: chunks.map(({ first, end }) => ({
        startSeconds: secondsAt(timeline, first),
        endSeconds: secondsAt(timeline, end),
      })),
      sourceVideo: video && prepared.info.media.video[0],
      sourceAudio: prepared.info.media.audio,
      renditions: [...rungs, ...audios, ...texts],
      ...(chapters.length > 0 && { chapters }),
      ...(events && { events }),
      ...listWarnings(context.warnings),
    };
  });
}
