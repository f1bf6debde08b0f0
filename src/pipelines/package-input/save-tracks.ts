import { randomUUID } from "node:crypto";
import { open, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { ReelpackError, writing } from "../../core/errors.ts";
import { writeRange } from "../../core/files/read-range.ts";
import { words } from "../../core/message.ts";
import { type Warn, warnTo } from "../../core/warnings.ts";
import { SYNC_BYTE } from "../../media/containers/transport-packets.ts";
import type { AudioRendition, Period, Rendition, TextRendition, VideoRendition } from "../../media/presentation.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import { webVtt } from "../../media/subtitles/webvtt.ts";
import { averageBitsPerSecond, firstSeconds, type OpenedPackage, periodSeconds } from "../../packager/packager.ts";
import { printedTime } from "../packaged-part.ts";
import { checkKeys, type KeyCheckContext } from "./check-keys.ts";

/** A rendition as one local, clear file, with the time stamps that it has in the package. */
export interface SavedTrack<Kind> {
  rendition: Kind;
  path: string;
  /** When its earliest sample is shown, on its own clock. */
  firstSeconds: number;
  /** Its segments, which follow the init segment if there is one. */
  parts: { length: number; seconds: number }[];
}

export interface SavedPeriod {
  period: Period;
  /** When the period starts in the package, and on the clock of its saved media. */
  startSeconds: number;
  originSeconds: number;
  /** The best comes first. Another packager's variant may hold audio too. */
  video: SavedTrack<VideoRendition>[];
  audio: SavedTrack<AudioRendition>[];
  /** All the period's cues, timed from its start. */
  text: { rendition: TextRendition; path: string; cues: Cue[] }[];
}

export interface TrackChoice {
  /** `best` is one rung, and for each audio track its rendition with the most channels and bits. */
  rungs: "best" | "all";
  /** Only the segments that cover this stretch of the package are read. */
  startSeconds?: number;
  endSeconds?: number;
}

export interface SaveContext extends KeyCheckContext {
  folder: string;
  /** Without it, warnings go to the logger alone. */
  warn?: Warn;
}

/** Saves the chosen tracks. `startSeconds` and `endSeconds` say which stretch of the package the whole segments cover. */
export async function saveTracks(
  opened: OpenedPackage,
  { rungs, startSeconds = 0, endSeconds = Infinity }: TrackChoice,
  context: SaveContext,
): Promise<{ startSeconds: number; endSeconds: number; periods: [SavedPeriod, ...SavedPeriod[]] }> {
  const { warn = warnTo(context.logger) } = context;
  for (const name of opened.leftOut ?? []) {
    warn(
      "track-left-out",
      `"${name}" of ${opened.name} is left out: it is another camera angle, or subtitles that are not clear WebVTT.`,
    );
  }
  const periods: SavedPeriod[] = [];
  const covered = { startSeconds: Infinity, endSeconds: 0 };
  let end = 0;
  for (const period of opened.presentation.periods) {
    const start = end;
    end += periodSeconds(period);
    if (end <= startSeconds || start >= endSeconds) continue;
    const video = bestFirst(period.video).slice(0, rungs === "best" ? 1 : undefined);
    const audio = rungs === "best" ? bestOfEachTrack(period.audio) : period.audio;
    await checkKeys(opened, [...video, ...audio], context);
    const lead = covering(video[0] ?? audio[0], period, startSeconds - start, endSeconds - start);
    covered.startSeconds = Math.min(covered.startSeconds, start + lead.startSeconds);
    covered.endSeconds = start + lead.endSeconds;
    const save = <Kind extends Rendition>(rendition: Kind): Promise<SavedTrack<Kind>> => {
      const range = covering(rendition, period, lead.startSeconds, lead.endSeconds);
      // The ends of a period hold whatever one track has beyond another.
      const to = endSeconds >= end ? undefined : range.to;
      return saveRendition(opened, rendition, { from: lead.from === 0 ? 0 : range.from, to }, context.folder);
    };
    const saving = [Promise.all(video.map(save)), Promise.all(audio.map(save))] as const;
    const [savedVideo, savedAudio] = await Promise.all(saving);
    const saved: SavedPeriod = {
      ...{ period, startSeconds: start, originSeconds: await opened.originOf(period) },
      ...{ video: savedVideo, audio: savedAudio, text: [] },
    };
    for (const rendition of period.text) {
      const [cues, path] = [await opened.readCues(period, rendition), join(context.folder, `${randomUUID()}.vtt`)];
      await writing(path, writeFile(path, webVtt(cues, { offsetSeconds: 0, durationSeconds: Infinity })));
      saved.text.push({ rendition, path, cues });
    }
    periods.push(saved);
  }
  const [first, ...others] = periods;
  if (first) return { ...covered, periods: [first, ...others] };
  const message = words`${opened.name} ends at ${printedTime(end)}, before ${printedTime(startSeconds)}. Give an earlier time.`;
  throw new ReelpackError("invalid-options", message);
}

/** Of two rungs of one size, the heavier is the better, and the one in the codec that more programs read. */
export function bestFirst(video: readonly VideoRendition[]): VideoRendition[] {
  return video.toSorted(
    (a, b) =>
      b.width * b.height - a.width * a.height ||
      Number(b.range !== "SDR") - Number(a.range !== "SDR") ||
      averageBitsPerSecond(b) - averageBitsPerSecond(a),
  );
}

export function bestOfEachTrack(audio: readonly AudioRendition[]): AudioRendition[] {
  const ranked = audio.toSorted((a, b) => b.channels - a.channels || averageBitsPerSecond(b) - averageBitsPerSecond(a));
  return audio.filter((rendition) => ranked.find(({ track }) => track === rendition.track) === rendition);
}

/** The segments that hold any of a stretch of their period. */
function covering(rendition: Rendition | undefined, { offsetSeconds = 0 }: Period, start: number, end: number) {
  const { segments = [], timescale = 1 } = rendition ?? {};
  const seconds = (ticks: number): number => ticks / timescale - offsetSeconds;
  const from = Math.max(
    0,
    segments.findLastIndex(({ startTicks }) => seconds(startTicks) <= start + 1e-6),
  );
  const to = Math.max(from + 1, segments.findLastIndex(({ startTicks }) => seconds(startTicks) < end - 1e-6) + 1);
  const [first, last] = [segments[from], segments[to - 1]];
  const startSeconds = from === 0 ? 0 : seconds(first?.startTicks ?? 0);
  return { from, to, startSeconds, endSeconds: seconds((last?.startTicks ?? 0) + (last?.ticks ?? 0)) };
}

async function saveRendition<Kind extends Rendition>(
  { media }: OpenedPackage,
  rendition: Kind,
  range: { from?: number; to?: number },
  folder: string,
): Promise<SavedTrack<Kind>> {
  const init = (await media.readInit(rendition))?.clear;
  const saved: SavedTrack<Kind> = { rendition, path: "", firstSeconds: 0, parts: [] };
  let file: Awaited<ReturnType<typeof open>> | undefined;
  let size = 0;
  const append = async (bytes: Uint8Array): Promise<void> => {
    // Some readers know MPEG-TS by its name.
    saved.path ||= join(folder, `${randomUUID()}${init ? ".mp4" : bytes[0] === SYNC_BYTE ? ".ts" : ".audio"}`);
    file ??= await writing(saved.path, open(saved.path, "wx", 0o600));
    await writing(saved.path, writeRange(file, bytes, size));
    size += bytes.length;
  };
  try {
    if (init) await append(init);
    for await (const segment of media.readSegments(rendition, range)) {
      const { position, bytes } = segment;
      if (saved.parts.length === 0) saved.firstSeconds = firstSeconds(segment);
      await append(bytes);
      saved.parts.push({
        length: bytes.length,
        seconds: (rendition.segments[position]?.ticks ?? 0) / rendition.timescale,
      });
    }
  } finally {
    await file?.close();
  }
  return saved;
}
