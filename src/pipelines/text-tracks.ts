import { inputName } from "../core/files/named-file.ts";
import { keyOf } from "../core/hash.ts";
import { checkLimit, LIMITS } from "../core/limits.ts";
import type { ExtraTrack } from "../core/options/tracks.ts";
import { languageTag } from "../core/text/language.ts";
import { labelsFromFileName } from "../core/text/track-labels.ts";
import { clipChapters } from "../media/chapters.ts";
import { TS_START_TICKS } from "../media/containers/mpeg-ts.ts";
import { labelTracks } from "../media/labels.ts";
import type { Chapter } from "../media/presentation.ts";
import { MAX_SUBTITLE_BYTES } from "../media/subtitles/parse.ts";
import { type Cue, readSubtitleFile } from "../media/subtitles/read-file.ts";
import { webVtt } from "../media/subtitles/webvtt.ts";
import type { Extras } from "../packager/packager.ts";
import { fetchExtraFile } from "../storage/sources/extra-sources.ts";
import type { PipelineContext } from "./context.ts";
import type { FileWithText, SourceText } from "./embedded-text.ts";
import { describePart, type PackagedPart, printedTime } from "./packaged-part.ts";

/** With only a timeline, the user's files are all that is read, and no ffmpeg is needed. */
interface TextTimeline {
  /** Tracks that the caller has read itself, as from a playlist. */
  found?: SourceText[];
  /** Their times are on the file's clock. */
  chapters?: Chapter[];
  /** The time on the file's clock that becomes zero. */
  originSeconds: number;
  part: PackagedPart;
}

export type TextSource = FileWithText & TextTimeline;

/** Reads the source's subtitles, the user's files, closed captions and chapters, and puts them on the package's timeline. */
export async function readTextTracks(
  source: TextSource | TextTimeline,
  context: PipelineContext,
): Promise<Extras & { captionChannels: SourceText[] }> {
  const { settings } = context;
  checkLimit(settings.subtitle?.length ?? 0, LIMITS.tracks, "subtitle files", "Give fewer");
  const embedded =
    "tools" in source ? await (await import("./embedded-text.ts")).readEmbeddedText(source, context) : [];
  const ofSource = [...embedded, ...(source.found ?? [])].map((track) => ({
    ...track,
    offsetSeconds: -source.originSeconds,
  }));
  const captions = ofSource.filter(({ channel }) => channel);
  const tracks = ofSource.filter(({ channel }) => !channel);
  for (const { path, name, language: given, role, default: isChosen } of settings.subtitle ?? []) {
    const named = labelsFromFileName(inputName(path));
    const language = given ? languageTag(given) : named.language;
    const file = await fetchSubtitleFile(path, context);
    const cues = await readSubtitleFile(file.path, {
      name: file.name,
      encoding: settings.subtitleEncoding,
      language,
      onWarning: context.warn,
    });
    // A file's times count from the start of the programme, whatever the source's clock says there.
    tracks.push({
      subject: cues.length > 0 ? `The subtitle file ${file.name}` : undefined,
      cues,
      offsetSeconds: -source.part.startSeconds,
      language,
      title: name,
      isDefault: false,
      isChosen,
      role: role ?? named.role,
    });
  }
  tracks.push(...captions);
  const labels = labelTracks(tracks, "Subtitles", false);
  const timing = {
    durationSeconds: source.part.durationSeconds,
    mpegtsTicks: settings.segmentType === "ts" ? TS_START_TICKS : 0,
  };
  const chapters = clipChapters(source.chapters ?? [], source.originSeconds, source.part.durationSeconds);
  const extras: Extras = { text: [], files: [], chapters };
  for (const [position, { subject, cues, offsetSeconds }] of tracks.entries()) {
    const content = webVtt(cues, { ...timing, offsetSeconds });
    if (subject && !content.includes("-->")) {
      context.warn("track-empty", `${subject} comes out empty: ${emptyCause(cues, offsetSeconds, source.part)}.`);
    }
    const label = labels[position];
    if (!label) continue;
    const id = `subtitles-${position + 1}`;
    const path = `${id}/${keyOf(content).slice(0, 10)}.vtt`;
    const bytes = Buffer.from(content);
    extras.text.push({ id, ...label, path, bytes: bytes.length });
    extras.files.push({ path, bytes, lifetime: "immutable" });
  }
  return { ...extras, captionChannels: captions };
}

/** Why a subtitle track shows nothing. `offsetSeconds` moves its cues, which are in order, to the package's timeline. */
function emptyCause(cues: readonly Cue[], offsetSeconds: number, part: PackagedPart): string {
  const times = cues.map(({ startSeconds }) => startSeconds + offsetSeconds + part.startSeconds);
  if (times.length === 0) return "it has no text to show";
  const range = times.length > 1 ? `the first is at ${printedTime(times[0])} and the last at` : "its only cue is at";
  return `none of its cues falls within ${describePart(part)}; ${range} ${printedTime(times.at(-1))}`;
}

function fetchSubtitleFile(
  path: ExtraTrack["path"],
  { settings, work, signal }: PipelineContext,
): Promise<{ path: string; name: string }> {
  const maxSourceSize = Math.min(settings.maxSourceSize ?? Infinity, MAX_SUBTITLE_BYTES);
  return fetchExtraFile(
    path,
    { ...settings, maxSourceSize },
    { folder: work.tempFolder, signal, logger: settings.logger },
  );
}
