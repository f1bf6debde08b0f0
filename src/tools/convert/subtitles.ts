import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { captionTracks } from "../../ffmpeg/captions/tracks.ts";
import { isTextSubtitle, readEmbeddedSubtitles } from "../../ffmpeg/embedded-subtitles.ts";
import { fileAddress } from "../../ffmpeg/input.ts";
import type { ListedStream } from "../../ffmpeg/listing.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import { isTelemetry } from "../../media/subtitles/telemetry.ts";
import { webVtt } from "../../media/subtitles/webvtt.ts";
import { subtitleCodec } from "./copying.ts";
import { joinedSeconds } from "./graphs/picture-graph.ts";
import { lineUp, partStarts } from "./join.ts";
import type { Part } from "./part.ts";
import type { Conversion, Track } from "./tracks.ts";

/** Its times count from the start of its part. */
interface CueTrack {
  source: ListedStream;
  cues: Cue[];
}

/**
 * One input's subtitles are mapped as they are, and those of a join are written anew from their cues. So are the closed
 * captions of a video that is encoded: most encoders drop them, and the others garble them when the rate changes.
 */
export async function subtitleTracks(conversion: Conversion, video: Track | undefined): Promise<Track[]> {
  const { context, parts, container, settings } = conversion;
  if (!container.video || !settings.video) return [];
  const isJoin = parts.length > 1;
  const leaveOut = (what: string, reason = `${container.name} cannot hold them`): void =>
    context.warn("track-left-out", `${what} are left out: ${reason}.`);
  const tracks: Track[] = [];
  const cuesOf = new Map<Part, CueTrack[]>();
  for (const part of parts) {
    const all = part.listing.streams.filter(({ type }) => type === "subtitle");
    const held = all.filter((stream) => subtitleCodec(stream, container) && (!isJoin || isTextSubtitle(stream)));
    const lost = `${all.length - held.length} of ${all.length} subtitle tracks of ${part.name}`;
    if (held.length < all.length)
      leaveOut(lost, isJoin && container.subtitles ? "subtitles that are pictures cannot be joined" : undefined);
    const read = isJoin || settings.stripMetadata ? held : [];
    const found = await readEmbeddedSubtitles(context, part.path, read, context.warn);
    // A drone's log tells where it flew, as the location tag does.
    const kept = held.filter(({ index }) => !(settings.stripMetadata && isTelemetry(found.get(index) ?? [])));
    const ofPart: CueTrack[] = [];
    for (const source of kept) {
      const c = subtitleCodec(source, container);
      if (isJoin) ofPart.push({ source, cues: moved(found.get(source.index) ?? [], -part.listing.startSeconds) });
      else tracks.push({ type: "subtitle", from: `0:${source.index}`, source, options: { c } });
    }
    if (video?.picture && part.hasCaptions) {
      if (/26[45]|hevc|mpeg2/.test(String(video.options.c))) video.options.a53cc = 0;
      if (container.subtitles) ofPart.push(...(await captionsOf(conversion, part)));
      else leaveOut("The closed captions");
    }
    cuesOf.set(part, ofPart);
  }
  return [...tracks, ...(await writtenTracks(conversion, cuesOf, video))];
}

async function captionsOf({ context }: Conversion, { path, video, listing, isRenumbered }: Part): Promise<CueTrack[]> {
  if (!video) return [];
  const { index, codec } = video.stream;
  const countedRate = isRenumbered ? { frames: 1, seconds: video.timing.usualStepSeconds } : undefined;
  const channels = await captionTracks(context, { path, index, codec, hasCaptions: true, countedRate }, context.warn);
  return channels.map(({ cues, title = "" }) => ({
    source: { index: 0, type: "subtitle", codec: "text", dispositions: ["hearing impaired"], metadata: { title } },
    cues: moved(cues, isRenumbered ? 0 : -listing.startSeconds),
  }));
}

async function writtenTracks(
  conversion: Conversion,
  cuesOf: ReadonlyMap<Part, CueTrack[]>,
  video: Track | undefined,
): Promise<Track[]> {
  const { context, parts, container, settings } = conversion;
  const rate = video?.picture?.picture.frameRate;
  const starts = partStarts(conversion, rate);
  const tracks: Track[] = [];
  for (const { first, members } of lineUp(cuesOf)) {
    const cues = parts.flatMap((part, index) => {
      const within = (seconds: number): number => Math.min(Math.max(seconds, 0), joinedSeconds(part, rate));
      const clipped = (members.get(part)?.cues ?? []).map((cue) => ({
        ...cue,
        startSeconds: within(cue.startSeconds),
        endSeconds: within(cue.endSeconds),
      }));
      return moved(clipped, starts[index] ?? 0);
    });
    const text = webVtt(cues, { offsetSeconds: 0, durationSeconds: settings.duration ?? Infinity });
    if (!text.includes("-->")) continue;
    const path = join(context.folder, `subtitles-${tracks.length}.vtt`);
    await writeFile(path, text);
    const source = { ...first.source, codec: "text" };
    tracks.push({
      type: "subtitle",
      from: `${parts.length + tracks.length}:0`,
      source,
      options: { c: subtitleCodec(source, container) },
      inputArgs: ["-f", "webvtt", "-i", fileAddress(path)],
    });
  }
  return tracks;
}

function moved(cues: readonly Cue[], seconds: number): Cue[] {
  return cues.map((cue) => ({
    ...cue,
    startSeconds: cue.startSeconds + seconds,
    endSeconds: cue.endSeconds + seconds,
  }));
}
