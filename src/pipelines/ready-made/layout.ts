import { basename } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import { type CutTrack, cutVideo, extentOf, type ScannedVideo, UNNOTICED_SECONDS } from "../../ffmpeg/copy/copy.ts";
import { cutTimes, placeEvents } from "../../media/events/place.ts";
import type { TimelineEvent } from "../../media/presentation.ts";
import { type PackagedPart, printedTime } from "../packaged-part.ts";
import { audioRenditions, type CutAudio } from "./audio/renditions.ts";
import { snapBreaks } from "./breaks.ts";
import type { RepackageContext } from "./context.ts";
import { chooseCuts, cutPoints, SAME_SECONDS } from "./cuts.ts";
import { extentOfPiece, type Piece } from "./pieces.ts";
import { alignVideo, type Range } from "./video.ts";

/** The first or last picture is held for at most this long, so that sound beyond the video is kept. */
const LONGEST_HOLD_SECONDS = 30;
/** A segment is held in memory, twice over. */
const LARGEST_SEGMENT_BYTES = 2 ** 30;

/** One period of the package. */
export interface Layout {
  piece: Piece;
  /** Its start is on the programme's clock. */
  part: PackagedPart;
  /** When each segment starts. */
  cuts: number[];
  video: { cut: CutTrack; scanned: ScannedVideo }[];
  audio: CutAudio[];
  events: TimelineEvent[];
}

/** Checks that the tracks make one package, and decides where each is cut. Nothing is written. */
export async function layOut(pieces: readonly Piece[], context: RepackageContext): Promise<[Layout, ...Layout[]]> {
  const { start = 0, duration = Infinity, maxDuration } = context.settings;
  const wanted = { startSeconds: start || -Infinity, endSeconds: start + duration };
  const kept = pieces.filter((piece) => {
    const { startSeconds, endSeconds } = extentOfPiece(piece);
    return (
      endSeconds > start + SAME_SECONDS && (piece === pieces[0] || startSeconds < wanted.endSeconds - SAME_SECONDS)
    );
  });
  const layouts: Layout[] = [];
  for (const piece of kept) {
    const edges = { isFirst: piece === kept[0], isLast: piece === kept.at(-1) };
    layouts.push(await layOutPeriod(piece, wanted, edges, context));
  }
  const [first, ...others] = layouts;
  if (!first) {
    const end = printedTime(Math.max(0, ...pieces.map((piece) => extentOfPiece(piece).endSeconds)));
    throw new ReelpackError("invalid-options", words`The input ends at ${end}. Give an earlier --start.`);
  }
  const sum = (figure: (layout: Layout) => number): number => layouts.reduce((all, each) => all + figure(each), 0);
  checkLimit(
    sum(({ part }) => part.durationSeconds),
    maxDuration,
    "seconds",
    "Split the files",
  );
  checkLimit(
    sum(({ cuts }) => cuts.length),
    LIMITS.segments,
    "segments",
    words`Raise --segment-duration`,
  );
  return [first, ...others];
}

async function layOutPeriod(
  piece: Piece,
  wanted: Range,
  { isFirst, isLast }: { isFirst: boolean; isLast: boolean },
  context: RepackageContext,
): Promise<Layout> {
  const { settings, warn } = context;
  const { videos, isTrimmed } = await alignVideo(piece.video, wanted, context);
  const [leader] = videos;
  const sounds = piece.audio.flatMap(({ track }) => (track ? { name: track.name, ...extentOf(track) } : []));
  const pictured = leader && { startSeconds: leader.startSeconds, endSeconds: leader.startSeconds + leader.seconds };
  // Sound beyond the video counts only at the ends of the package, and where no pictures were cut away.
  const isOpen = { start: isFirst && !isTrimmed.start && !settings.start, end: isLast && !isTrimmed.end };
  const { startSeconds, endSeconds } = pictured
    ? withSound(pictured, sounds, wanted, isOpen, context)
    : soundRange(piece, sounds, wanted, isLast);
  const durationSeconds = endSeconds - startSeconds;
  checkLimit(durationSeconds, settings.maxDuration, "seconds", "Split the files");
  const isClip = settings.start !== undefined || settings.duration !== undefined;
  const part = { startSeconds, durationSeconds, isClip };

  const cues = settings.cue?.filter(
    ({ time, duration }) =>
      (isFirst || time + duration > startSeconds || time >= startSeconds) && (isLast || time < endSeconds),
  );
  const placed = placeEvents(piece.events, cues, { ...part, originSeconds: startSeconds }, warn);
  const options = { durationSeconds, targetSeconds: settings.segmentDuration };
  const held = {
    beforeSeconds: (pictured?.startSeconds ?? startSeconds) - startSeconds,
    afterSeconds: endSeconds - (pictured?.endSeconds ?? endSeconds),
  };
  const points = leader
    ? cutPoints(videos, { ...options, durationSeconds: leader.seconds }, warn).map(
        (time) => time && time + held.beforeSeconds,
      )
    : audioCutPoints(cutTimes(placed), options);
  const events = snapBreaks(placed, [...points, durationSeconds], warn);
  const cuts = chooseCuts(points, cutTimes(events), options);

  const video = videos.map((scanned) => {
    const cut = cutVideo(
      scanned,
      cuts.map((time) => time - held.beforeSeconds),
      held,
    );
    for (const [index, from] of cut.boundaries.entries()) {
      const bytes = scanned.samples.totalBytes(from, cut.boundaries[index + 1]);
      checkLimit(bytes, LARGEST_SEGMENT_BYTES, `bytes between keyframes of ${scanned.name}`, 'Use "reelpack package"');
    }
    return { cut, scanned };
  });
  const endsExactly = !isOpen.end || wanted.endSeconds <= endSeconds;
  const timeline = { originSeconds: startSeconds, cuts, durationSeconds, endsExactly };
  return { piece, part, cuts, video, audio: await audioRenditions(piece.audio, timeline, context), events };
}

/** Widens the range of the pictures to hold the sound before and after them, and names what is still left out. */
function withSound(
  pictured: Range,
  sounds: readonly (Range & { name: string })[],
  wanted: Range,
  isOpen: { start: boolean; end: boolean },
  { warn }: RepackageContext,
): Range {
  let [before, after] = [0, 0];
  for (const { name, startSeconds, endSeconds } of sounds) {
    const heldFor = (seconds: number, side: string): number => {
      if (seconds <= LONGEST_HOLD_SECONDS) return seconds > UNNOTICED_SECONDS ? seconds : 0;
      const fault = `The audio of ${basename(name)} has ${seconds.toFixed(1)} s ${side} the video, which are left out`;
      warn("part-left-out", `${fault}. "reelpack package" keeps them.`);
      return 0;
    };
    if (isOpen.start) before = Math.max(before, heldFor(pictured.startSeconds - Math.max(0, startSeconds), "before"));
    if (isOpen.end)
      after = Math.max(after, heldFor(Math.min(endSeconds, wanted.endSeconds) - pictured.endSeconds, "after"));
  }
  for (const [seconds, picture] of [
    [before, "first"],
    [after, "last"],
  ] as const) {
    if (seconds < 1) continue;
    const cause = `the audio ${picture === "first" ? "starts before" : "goes on after"} the video`;
    warn("track-length", `The ${picture} picture is held for ${seconds.toFixed(1)} s, since ${cause}.`);
  }
  return { startSeconds: pictured.startSeconds - before, endSeconds: pictured.endSeconds + after };
}

function soundRange(piece: Piece, sounds: readonly Range[], wanted: Range, isLast: boolean): Range {
  const { startSeconds, endSeconds } = extentOfPiece(piece);
  const latest = isLast ? Math.max(...sounds.map((sound) => sound.endSeconds)) : endSeconds;
  return {
    startSeconds: Math.max(0, startSeconds, wanted.startSeconds),
    endSeconds: Math.min(latest, wanted.endSeconds),
  };
}

/** Audio can be cut anywhere: at the ends of breaks, and at even steps that keep clear of those. */
function audioCutPoints(
  breaks: readonly number[],
  options: { durationSeconds: number; targetSeconds: number },
): number[] {
  const { durationSeconds, targetSeconds } = options;
  const starts = [
    0,
    ...breaks.filter((time) => time > UNNOTICED_SECONDS && time < durationSeconds - UNNOTICED_SECONDS),
  ];
  return starts.flatMap((from, index) => {
    const length = Math.round(((starts[index + 1] ?? durationSeconds) - from) / targetSeconds) || 1;
    return Array.from({ length }, (_, step) => from + step * targetSeconds);
  });
}
