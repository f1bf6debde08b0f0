import { words } from "../core/message.ts";
import { languageTag } from "../core/text/language.ts";
import { type CaptionSource, captionTracks } from "../ffmpeg/captions/tracks.ts";
import { isBitmapSubtitle, isTextSubtitle, readEmbeddedSubtitles } from "../ffmpeg/embedded-subtitles.ts";
import { type Listing, listStreams, roleOf } from "../ffmpeg/listing.ts";
import type { Media } from "../ffmpeg/probe/media.ts";
import { chooseTracks } from "../media/choose-tracks.ts";
import type { TrackDescription } from "../media/labels.ts";
import type { Cue } from "../media/subtitles/cue.ts";
import { isTelemetry } from "../media/subtitles/telemetry.ts";
import type { PipelineContext, Tools } from "./context.ts";

/** A media file that may have subtitles or captions of its own. */
export interface FileWithText {
  tools: Tools;
  file: { path: string; name: string };
  /** What a probe found. It has the better labels, and spares the listing of a file with no subtitles. */
  tracks?: Media["text"];
  listing?: Listing;
  /** Absent if there is no video. */
  video?: CaptionSource;
}

/** A text track of the source, with its cues on the source's clock. */
export interface SourceText extends TrackDescription {
  /** How a warning names the track. */
  subject?: string;
  cues: Cue[];
  /** It is this channel of the video's closed captions, counted from 1. */
  channel?: number;
}

/** Reads the subtitles and captions that `--subtitle-tracks` keeps. By default that is all but a camera's record of its position. */
export async function readEmbeddedText(
  source: FileWithText,
  { settings, warn }: PipelineContext,
): Promise<SourceText[]> {
  const { tools, file, tracks, video } = source;
  const wishes = settings.subtitleTracks;
  if (wishes?.every((wish) => wish === "none")) return [];
  const listed =
    tracks?.length === 0 ? [] : (source.listing ?? (await listStreams(tools, file.path, file.name))).streams;
  const streams = listed.filter(({ type }) => type === "subtitle");
  const [read, captions] = await Promise.all([
    readEmbeddedSubtitles(tools, file.path, streams, warn),
    video ? captionTracks(tools, video, warn) : [],
  ]);
  const subtitles = streams.map((stream, place) => {
    const { index, metadata, dispositions } = stream;
    const { language = languageTag(stream.language), title = metadata.title } =
      tracks?.find((track) => track.index === index) ?? {};
    const labels = { language, title, isDefault: dispositions.includes("default"), role: roleOf(stream) };
    return { ...labels, stream, subject: `Subtitle track ${place + 1}`, cues: read.get(index) };
  });
  const all = [
    ...subtitles,
    ...captions.map(({ number, ...track }) => ({
      ...track,
      stream: undefined,
      channel: number,
      subject: `Caption channel CC${number}`,
    })),
  ].map((track, place) => ({ ...track, number: place + 1 }));
  const describe = ({ number, language }: (typeof all)[number]) => ({ numbers: [number], language });
  const noMatch = (wish: string) => words`No subtitle track matches "${wish}" in --subtitle-tracks.`;
  return (wishes ? chooseTracks(all, wishes, describe, noMatch) : all).flatMap(({ stream, number, cues, ...track }) => {
    if (stream && !isTextSubtitle(stream)) {
      const cause = isBitmapSubtitle(stream) ? "it is pictures, not text" : "ffmpeg cannot read it as text";
      const format = stream.codec === "none" ? "an unknown format" : stream.codec;
      warn(
        "track-left-out",
        `${track.subject} (${format}) is left out: ${cause}. Give a text version with --subtitle.`,
      );
    }
    if (!cues) return [];
    // A language does not single a track out, so only its number counts as choosing it.
    if (wishes?.some((wish) => Number(wish) === number) || !isTelemetry(cues)) return [{ ...track, cues }];
    warn(
      "track-left-out",
      `${track.subject} is left out: it is the camera's log, which may tell where it was. --subtitle-tracks ${number} publishes it.`,
    );
    return [];
  });
}
