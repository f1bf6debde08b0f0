import { writing } from "../../core/errors.ts";
import type { TrackRole } from "../../core/text/track-labels.ts";
import type { Warn } from "../../core/warnings.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import { listStreams } from "../../ffmpeg/listing.ts";
import { TEXT_ENTRY, TEXT_TIMESCALE, textSamples } from "../../media/containers/plain-mp4/timed-text.ts";
import { type TrackSource, writePlainMp4 } from "../../media/containers/plain-mp4/write.ts";
import type { AudioRendition, Labels, VideoRendition } from "../../media/presentation.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import { periodSeconds } from "../../packager/packager.ts";
import { threeLetterCode } from "../../tools/convert/language-code.ts";
import type { WrittenStream } from "../../tools/convert/result.ts";
import { checkKeys } from "../package-input/check-keys.ts";
import { type OpenedPackage, packageAsFile } from "../package-input/package-input.ts";
import { bestFirst, bestOfEachTrack, type SaveContext } from "../package-input/save-tracks.ts";

const ROLES: Record<TrackRole, string> = {
  description: "description",
  commentary: "commentary",
  sdh: "caption",
  forced: "forced-subtitle",
};
/** No codec that is packaged has shorter packets by default. */
const PACKET_SAMPLES = 900;

interface CopyContext extends SaveContext {
  onProgress(fraction: number, seconds: number): void;
  warn: Warn;
}

/** Writes the best rung, with every track and chapter, as an MP4. */
export async function copyPackage(opened: OpenedPackage, path: string, context: CopyContext): Promise<WrittenStream[]> {
  const { periods, segmentType } = opened.presentation;
  const copied = periods.length === 1;
  if (!copied)
    context.warn("track-encoded", `${opened.name} is a join of ${periods.length} parts, so it is encoded as one.`);
  const written = (type: WrittenStream["type"], codec: string) => ({
    type,
    codec,
    copied: copied && type !== "subtitle",
  });
  if (copied && opened.isOurs && segmentType === "fmp4") {
    const media = await copySamples(opened, path, context);
    const text = periods[0].text.map(() => written("subtitle", "mov_text"));
    return [...media.map((rendition) => written("width" in rendition ? "video" : "audio", rendition.codec)), ...text];
  }
  // Another packager's media may have edit lists, or several tracks in a segment, which ffmpeg sorts out.
  await packageAsFile(opened, { target: path }, context);
  const { streams } = await listStreams({ ...context, ffmpeg: await findFfmpeg(context.ffmpeg) }, path);
  return streams.flatMap(({ type, codec }) =>
    type === "video" || type === "audio" || type === "subtitle" ? written(type, codec) : [],
  );
}

/** Takes one pass and stores nothing on the way, which makes it three times as fast as going through ffmpeg. */
async function copySamples(
  opened: OpenedPackage,
  path: string,
  context: CopyContext,
): Promise<(VideoRendition | AudioRendition)[]> {
  const { periods, chapters = [], title } = opened.presentation;
  const [period] = periods;
  const [seconds, origin] = [periodSeconds(period), await opened.originOf(period)];
  const media = [...bestFirst(period.video).slice(0, 1), ...bestOfEachTrack(period.audio)];
  await checkKeys(opened, media, context);

  const mediaTrack = async (rendition: VideoRendition | AudioRendition): Promise<TrackSource> => {
    const { timescale } = rendition;
    const init = await opened.media.readInit(rendition);
    const sampleEntry = init?.tracks[0]?.format?.sampleEntry ?? new Uint8Array();
    async function* runs() {
      for await (const { startTicks, samples } of opened.readRuns(rendition))
        yield { startTicks: startTicks - origin * timescale, samples };
    }
    const common = { timescale, sampleEntry, seconds, runs: runs() };
    if ("sampleRate" in rendition)
      return {
        ...common,
        ...labelsOf(rendition),
        kind: "audio",
        samples: (seconds * rendition.sampleRate) / PACKET_SAMPLES,
      };
    const { width, height, pixelAspect = { width: 1, height: 1 }, frameRate } = rendition;
    const size = { width: Math.round((width * pixelAspect.width) / pixelAspect.height), height };
    return {
      ...common,
      kind: "video",
      size,
      isEnabled: true,
      samples: (seconds * frameRate.frames) / frameRate.seconds,
    };
  };
  const tracks = await Promise.all(media.map(mediaTrack));
  for (const text of period.text)
    tracks.push({ ...textTrack(await opened.readCues(period, text)), ...labelsOf(text), kind: "subtitle" });
  const asCues = chapters.map((chapter) => ({
    ...chapter,
    text: chapter.title.replaceAll("&", "&amp;").replaceAll("<", "&lt;"),
  }));
  tracks.push({ ...textTrack(asCues), kind: "chapters", isEnabled: false });

  const onProgress = (done: number): void => context.onProgress(done / seconds, done);
  await writing(path, writePlainMp4(path, tracks, { title, onProgress }));
  return media;
}

function textTrack(cues: readonly Cue[]): Omit<TrackSource, "kind" | "isEnabled"> {
  const samples = textSamples(cues);
  const runs = [{ startTicks: 0, samples }].values();
  return { timescale: TEXT_TIMESCALE, sampleEntry: TEXT_ENTRY, runs, samples: samples.length, seconds: 0 };
}

function labelsOf({
  name,
  language,
  role,
  isDefault,
}: Labels): Pick<TrackSource, "name" | "language" | "role" | "isEnabled"> {
  return { name, language: threeLetterCode(language), role: role && ROLES[role], isEnabled: isDefault };
}
