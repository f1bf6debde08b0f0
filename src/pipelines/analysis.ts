import { basename } from "node:path";
import { inputName } from "../core/files/named-file.ts";
import { publicOptions } from "../core/options/settings.ts";
import type { TrackRole } from "../core/text/track-labels.ts";
import { VERSION } from "../core/version.ts";
import type { Media } from "../ffmpeg/probe/media.ts";
import { perSecond } from "../media/frame-rate.ts";
import type { Period, Rendition } from "../media/presentation.ts";
import { averageBitsPerSecond, peakBitsPerSecond } from "../packager/packager.ts";
import { printable } from "../storage/address.ts";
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

/** The content of `analysis.json`. It is published, so it holds no path, address or secret. */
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
  /** The options to publish, for a pipeline that does not take them all. */
  options?: Record<string, unknown>;
}

export function analyse(period: Period, facts: AnalysisFacts, context: PipelineContext): Analysis {
  const { mediaInfo: _, ...media } = facts.media;
  const video = period.video.map((rendition): RenditionReport => {
    const { id, codec, width, height } = rendition;
    const quality = facts.quality.get(id);
    const predictedVmaf = facts.predictedVmaf?.get(id);
    return {
      id,
      type: "video",
      codec,
      ...figures(rendition),
      encoder: facts.encoders.get(id),
      width,
      height,
      frameRate: Number(perSecond(rendition.frameRate).toFixed(3)),
      dynamicRange: rendition.range,
      ...(quality && { quality }),
      ...(predictedVmaf !== undefined && { predictedVmaf }),
    };
  });
  const audio = period.audio.map((rendition): RenditionReport => {
    const { id, codec, channels, sampleRate, language, name, isDefault, role } = rendition;
    return { id, type: "audio", codec, ...figures(rendition), channels, sampleRate, language, name, isDefault, role };
  });
  const text = period.text.map(({ id, bytes, language, name, isDefault, role }): RenditionReport => {
    return { id, type: "text", codec: "webvtt", bytes, segments: 1, language, name, isDefault, role };
  });
  // Warnings name the user's files as they were typed, and those paths must not be published.
  const paths = [
    facts.sourceName,
    ...[...(context.settings.subtitle ?? []), ...(context.settings.audio ?? [])].map(({ path }) =>
      nameInWarnings(inputName(path)),
    ),
  ];
  const withoutPaths = (warning: string): string =>
    paths.reduce((left, path) => left.replaceAll(path, () => basename(path)), warning);
  return {
    version: 1,
    madeWith: { reelpack: VERSION, ffmpeg: facts.ffmpegVersion },
    source: { name: basename(facts.sourceName), ...media },
    options: facts.options ?? publicOptions(context.settings),
    durationSeconds: Number(facts.durationSeconds.toFixed(6)),
    renditions: [...video, ...audio, ...text],
    warnings: context.warnings.map(({ message }) => withoutPaths(message)),
  };
}

function nameInWarnings(path: string): string {
  return /^https?:\/\//i.test(path) && URL.canParse(path) ? printable(new URL(path)) : path;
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
