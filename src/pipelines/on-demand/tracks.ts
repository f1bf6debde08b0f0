import { languageTag } from "../../core/text/language.ts";
import type { Encoding } from "../../encode/encoding.ts";
import type { Plan } from "../../encode/plan/plan.ts";
import { secondsAt, segmentCount } from "../../encode/plan/timeline.ts";
import type { Extras } from "../../packager/packager.ts";
import type { AnalysisFacts, Quality } from "../analysis.ts";
import type { PipelineContext } from "../context.ts";
import type { Image } from "../poster.ts";
import type { StillSource } from "../stills.ts";
import { readTextTracks, type TextSource } from "../text-tracks.ts";
import { audioTags, readChaptersFile } from "../title.ts";
import type { Prepared } from "./prepare.ts";

// The steps that all pipelines share know nothing of a plan. This file describes one in their terms.

// The stills of a short title are a large part of its job, so they are drawn from a copied rung, while the others encode.
const MOST_SEGMENTS_OF_A_SHORT_TITLE = 16;

export function stillSources({ timeline, video }: Plan, encoding: Encoding, hasViewers: boolean): StillSource[] {
  const isShort = segmentCount(timeline) <= MOST_SEGMENTS_OF_A_SHORT_TITLE;
  const copied = isShort && !hasViewers ? video?.rungs.find(({ encoder }) => encoder === "copy") : undefined;
  const boundarySeconds = timeline.boundaries.map((_, index) => secondsAt(timeline, index));
  return (copied ? [copied] : (video?.rungs ?? [])).map((rung) => {
    const { key, codec, width, height, colour } = rung;
    return { key, codec, width, height, colour, boundarySeconds, readRun: (index) => encoding.segment(rung, index) };
  });
}

/** Reads what a package holds besides audio, video and stills. `cover` is the file that has cover art. */
export async function readExtras(prepared: Prepared, context: PipelineContext): Promise<Extras & { cover?: Image }> {
  const { original, info, plan, part } = prepared;
  const { title, chapters } = context.settings;
  const { captionChannels: _, ...text } = await readTextTracks(textSource(prepared), context);
  const tags = plan.video ? undefined : audioTags(info.media, original);
  return {
    ...text,
    chapters: chapters ? await readChaptersFile(chapters, part, context) : text.chapters,
    events: plan.events.length > 0 ? plan.events : undefined,
    title: title ?? tags?.title,
    cover: tags?.cover,
  };
}

function textSource({ tools, original, source, info, plan, copiedAudio, part }: Prepared): TextSource {
  const { originSeconds, rate } = plan.timeline;
  const [track] = plan.video ? info.media.video : [];
  const video = track && {
    path: source.path,
    index: track.index,
    codec: track.codec,
    hasCaptions: info.media.hasCaptions,
    countedRate: info.clock === "renumbered" ? rate : undefined,
    language: languageTag(
      plan.audio.find(({ isDefault, source }) => isDefault && source.extraIndex === undefined)?.language ??
        copiedAudio.find(({ spec }) => spec.isDefault)?.spec.language,
    ),
  };
  return { tools, file: original, tracks: info.media.text, video, chapters: info.media.chapters, originSeconds, part };
}

export function analysisFacts(
  { tools, original, info, plan, part }: Prepared,
  quality: Map<string, Quality>,
): AnalysisFacts {
  return {
    sourceName: original.name,
    media: info.media,
    ffmpegVersion: tools.ffmpeg.version,
    durationSeconds: part.durationSeconds,
    encoders: new Map(plan.video?.rungs.map(({ id, encoder }) => [id, encoder])),
    quality,
    predictedVmaf: new Map(plan.video?.rungs.map(({ id, predictedVmaf }) => [id, predictedVmaf])),
  };
}
