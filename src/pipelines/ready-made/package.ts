import { basename } from "node:path";
import { forEachLimited } from "../../core/concurrency/pool.ts";
import type { TrackDescription } from "../../media/labels.ts";
import type { AudioRendition, Labels } from "../../media/presentation.ts";
import type { Input } from "../../storage/sources/source.ts";
import {
  type OpenedPackage,
  openPackage,
  type SavedPeriod,
  type SavedTrack,
  saveTracks,
} from "../package-input/package-input.ts";
import type { RepackageContext } from "./context.ts";
import { extentOfPiece, type OpenInput, type Piece, readPiece, shifted, shiftedCues } from "./pieces.ts";

/** Two readings of one clock that lie further apart than this are on either side of a wrap or a jump. */
const SAME_CLOCK_SECONDS = 60;
const PARALLEL_VARIANTS = 3;

/** Opens a package as an input. Of a clip, only the segments that it needs are fetched. */
export async function openPackageInput(input: Input, context: RepackageContext): Promise<OpenInput> {
  const { settings, signal, folder, warn } = context;
  const { start = 0, duration = Infinity, logger, ffmpeg } = settings;
  const opened = await openPackage(String(input), settings, { signal, logger });
  context.atEnd(() => opened[Symbol.asyncDispose]());
  const readPieces = async (): Promise<Piece[]> => {
    const choice = { rungs: "all", startSeconds: start, endSeconds: start + duration } as const;
    const saved = await saveTracks(opened, choice, { folder, signal, logger, ffmpeg, warn });
    const pieces: Piece[] = [];
    for (const period of saved.periods) {
      pieces.push(await readPeriod(period, Math.max(saved.startSeconds, period.startSeconds), opened, context));
    }
    return pieces;
  };
  return { source: { path: opened.name, name: opened.name, identity: opened.identity }, opened, readPieces };
}

/** `firstSeconds` is when the first segment that was saved starts in the package. */
async function readPeriod(
  saved: SavedPeriod,
  firstSeconds: number,
  opened: OpenedPackage,
  context: RepackageContext,
): Promise<Piece> {
  // Our record has proved each segment whole, and a held picture makes one last longer than its time stamps show.
  const stating = (parts: SavedTrack<unknown>["parts"]) =>
    opened.isOurs ? parts.map((part) => ({ ...part, seconds: 0 })) : parts;
  const read = ({ rendition, path, parts }: SavedTrack<{ id: string }>): Promise<Piece> =>
    readPiece({ path, name: `${rendition.id} of ${basename(opened.name)}` }, context, stating(parts));
  // While ffmpeg copies one variant, the next is checked.
  const variants: Piece[] = [];
  await forEachLimited(saved.video.entries(), PARALLEL_VARIANTS, async ([position, track]) => {
    variants[position] = await read(track);
  });

  // Beside variants that hold their own sound, a variant of sound alone is a fallback for slow links. It has no name.
  const isFallback = ({ name, language }: AudioRendition): boolean => name === "Audio" && language === "und";
  const playsMuxed = opened.playsVariantAudio || saved.audio.every(({ rendition }) => isFallback(rendition));
  const muxed = playsMuxed ? (variants.find(({ audio }) => audio.length > 0)?.audio ?? []) : [];
  const audio = [...muxed];
  for (const track of saved.audio.filter(({ rendition }) => muxed.length === 0 || !isFallback(rendition))) {
    const [found] = (await read(track)).audio;
    if (found) audio.push({ ...found, labels: described(track.rendition), group: track.rendition.track });
  }
  const [top] = variants;
  const media: Piece = {
    video: variants.flatMap(({ video }) => video),
    audio,
    text: [],
    textFiles: top?.textFiles ?? [],
    events: top?.events ?? [],
  };

  const measured = firstSeconds - extentOfPiece(media).startSeconds;
  const stated = saved.startSeconds - saved.originSeconds;
  const piece = shifted(media, opened.isOurs ? stated : measured);
  const isOneClock = !opened.isOurs && Math.abs(measured - stated) < SAME_CLOCK_SECONDS;
  const textSeconds = saved.startSeconds + (isOneClock ? measured - stated : 0);
  const listed = saved.period.events?.map((event) => ({
    ...event,
    startSeconds: event.startSeconds + saved.startSeconds,
  }));
  return {
    ...piece,
    text: saved.text.map(({ rendition, cues }) => ({ ...described(rendition), cues: shiftedCues(cues, textSeconds) })),
    events: listed?.length ? listed : piece.events,
  };
}

function described({ name, language, isDefault, role }: Labels): TrackDescription {
  return { title: name, language: language === "und" ? undefined : language, isDefault, role };
}
