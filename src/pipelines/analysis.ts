import { basename } from "node:path";
import { z } from "zod";
import { publicOptions } from "../core/options/settings.ts";
import { parseStored } from "../core/text/json.ts";
import type { TrackRole } from "../core/text/track-labels.ts";
import { VERSION } from "../core/version.ts";
import type { Media } from "../ffmpeg/probe/media.ts";
import { perSecond } from "../media/frame-rate.ts";
import type { Period, Presentation, Rendition } from "../media/presentation.ts";
import { averageBitsPerSecond, peakBitsPerSecond, presentationSeconds } from "../packager/packager.ts";
import type { PipelineContext } from "./context.ts";

/** A rung compared with the source, once it is scaled back to the source's size. */
export interface Quality {
  /** 0 to 1. */
  ssim: number;
  /** In decibels; 100 stands for identical pictures. */
  psnr: number;
  vmaf?: number;
}

/** One rendition, as measured. Fields that do not apply to its type are absent. */
export interface RenditionReport {
  id: string;
  type: "video" | "audio" | "text";
  /** In a package of several periods, such as a join, the number of its own, from 1. */
  period?: number;
  /** `h264`, `hevc`, `vp9`, `av1`, `aac`, `opus` or `webvtt`. */
  codec: string;
  /** RFC 6381, such as `avc1.64001f`. */
  codecs?: string;
  bytes: number;
  segments: number;
  averageBitsPerSecond?: number;
  peakBitsPerSecond?: number;
  /** ffmpeg's name for it, or `copy` for a rung that was passed through. */
  encoder?: string;
  width?: number;
  height?: number;
  frameRate?: number;
  dynamicRange?: "SDR" | "PQ" | "HLG";
  quality?: Quality;
  /** The VMAF that samples of the source predict, once the rung is scaled back to the source's size. */
  predictedVmaf?: number;
  channels?: number;
  sampleRate?: number;
  language?: string;
  name?: string;
  isDefault?: boolean;
  role?: TrackRole;
}

/** What a job knows of its source and its renditions. It is not published, since it names the source. */
export interface Analysis {
  version: 1;
  madeWith: { reelpack: string; ffmpeg: string };
  /** Without MediaInfo's record, which can say where a phone was. */
  source: Omit<Media, "mediaInfo"> & { name: string };
  options: Record<string, unknown>;
  durationSeconds: number;
  renditions: RenditionReport[];
  warnings: string[];
}

/** What a pipeline knows that the presentation does not show. The maps are by rendition id. */
export interface AnalysisFacts {
  sourceName: string;
  media: Media;
  ffmpegVersion: string;
  durationSeconds: number;
  encoders: Map<string, string>;
  quality: Map<string, Quality>;
  predictedVmaf?: Map<string, number | undefined>;
  /** The options to report, for a pipeline that does not take them all. */
  options?: Record<string, unknown>;
}

/** The content of `analysis.json`: only what the manifests and the media show anyway. */
export interface PublishedAnalysis {
  version: 2;
  durationSeconds: number;
  renditions: RenditionReport[];
}

const storedAnalysis = z.object({
  version: z.literal([1, 2]),
  durationSeconds: z.number(),
  renditions: z.array(
    z.custom<RenditionReport>(
      (value) =>
        z.object({ id: z.string(), type: z.string(), codec: z.string(), bytes: z.number() }).safeParse(value).success,
    ),
  ),
});

/** Reads an `analysis.json` of any release. */
export function readAnalysis(bytes: Uint8Array | undefined): Omit<PublishedAnalysis, "version"> | undefined {
  const { durationSeconds, renditions } = parseStored(storedAnalysis, bytes) ?? {};
  return renditions && durationSeconds !== undefined ? { durationSeconds, renditions } : undefined;
}

export function publishedAnalysis(presentation: Presentation): PublishedAnalysis {
  const { periods } = presentation;
  const renditions = periods.flatMap((period, index) =>
    reportsOf(period).map((report) => (periods.length > 1 ? { ...report, period: index + 1 } : report)),
  );
  return { version: 2, durationSeconds: Number(presentationSeconds(presentation).toFixed(6)), renditions };
}

export function analyse(presentation: Presentation, facts: AnalysisFacts, context: PipelineContext): Analysis {
  const { mediaInfo: _, ...media } = facts.media;
  const renditions = publishedAnalysis(presentation).renditions.map((report) => {
    if (report.type !== "video") return report;
    const [quality, predictedVmaf] = [facts.quality.get(report.id), facts.predictedVmaf?.get(report.id)];
    const encoder = facts.encoders.get(report.id);
    return { ...report, encoder, ...(quality && { quality }), ...(predictedVmaf !== undefined && { predictedVmaf }) };
  });
  return {
    version: 1,
    madeWith: { reelpack: VERSION, ffmpeg: facts.ffmpegVersion },
    source: { name: basename(facts.sourceName), ...media },
    options: facts.options ?? publicOptions(context.settings),
    durationSeconds: Number(facts.durationSeconds.toFixed(6)),
    renditions,
    warnings: context.warnings.map(({ message }) => message),
  };
}

/** The analysis within a result, for a copy that only its owner reads. */
export function privateAnalysis(result: Analysis): Analysis {
  const { version, madeWith, source, options, durationSeconds, renditions, warnings } = result;
  return { version, madeWith, source, options, durationSeconds, renditions, warnings };
}

function reportsOf(period: Period): RenditionReport[] {
  const video = period.video.map((rendition): RenditionReport => {
    const { id, codec, width, height, range: dynamicRange } = rendition;
    const frameRate = Number(perSecond(rendition.frameRate).toFixed(3));
    return { id, type: "video", codec, ...figures(rendition), width, height, frameRate, dynamicRange };
  });
  const audio = period.audio.map((rendition): RenditionReport => {
    const { id, codec, channels, sampleRate, language, name, isDefault, role } = rendition;
    return { id, type: "audio", codec, ...figures(rendition), channels, sampleRate, language, name, isDefault, role };
  });
  const text = period.text.map(({ id, bytes, segments, language, name, isDefault, role }): RenditionReport => {
    return {
      id,
      type: "text",
      codec: "webvtt",
      bytes,
      segments: segments?.length ?? 1,
      language,
      name,
      isDefault,
      role,
    };
  });
  return [...video, ...audio, ...text];
}

function figures(rendition: Rendition) {
  return {
    codecs: rendition.codecs,
    bytes: rendition.segments.reduce((sum, { bytes }) => sum + bytes, 0),
    segments: rendition.segments.length,
    averageBitsPerSecond: Math.round(averageBitsPerSecond(rendition)),
    peakBitsPerSecond: Math.round(peakBitsPerSecond(rendition)),
  };
}
