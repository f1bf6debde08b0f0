import { keyOf } from "../../core/hash.ts";
import {
  type Period,
  renditionsOf,
  type Segment,
  segmentPathOf,
  type TextRendition,
  textSegments,
} from "../../media/presentation.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import { webVtt } from "../../media/subtitles/webvtt.ts";
import { endOf } from "../manifests/breaks.ts";
import { dateAt, periodSeconds } from "../manifests/timing.ts";
import type { PackageFile } from "../types.ts";

/** What was stored with one set of renditions. Its times count from its frame 0, even if it has lost its start. */
export interface Take {
  period: Period;
  /** By the id of their track. */
  cues: Record<string, Cue[]>;
}

interface Series {
  id: string;
  segments?: Segment[];
  firstIndex?: number;
}

function leaderOf({ period }: Take) {
  return period.video[0] ?? period.audio[0];
}

/** Joins the pieces that continue one another. A later piece has the last word on all but what it adds to. */
export function mergeTakes(pieces: readonly Take[]): Take[] {
  const takes: Take[] = [];
  for (const piece of pieces) {
    const before = takes.at(-1);
    if (!before || leaderOf(before)?.segmentPath !== leaderOf(piece)?.segmentPath) {
      takes.push(piece);
      continue;
    }
    const continued = <Member extends Series>(earlier: Member[], later: Member[]): Member[] =>
      later.map((member) => {
        const { firstIndex, segments = [] } = earlier.find(({ id }) => id === member.id) ?? {};
        return segments.length > 0
          ? { ...member, firstIndex, segments: segments.concat(member.segments ?? []) }
          : member;
      });
    const [old, { period }] = [before.period, piece];
    const tags = old.events?.filter(({ kind }) => kind === "id3") ?? [];
    takes[takes.length - 1] = {
      period: {
        ...period,
        video: continued(old.video, period.video),
        audio: continued(old.audio, period.audio),
        text: continued(old.text, period.text),
        events: tags.concat(period.events ?? []),
      },
      cues: Object.fromEntries(period.text.map(({ id }) => [id, (before.cues[id] ?? []).concat(piece.cues[id] ?? [])])),
    };
  }
  return takes;
}

/** Each file of these takes, with its size if that is known. */
export function filesOf(takes: readonly Take[]): Map<string, number | undefined> {
  const files = new Map<string, number | undefined>();
  for (const { period } of takes) {
    for (const series of [...renditionsOf({ periods: [period] }), ...period.text.map(textSegments)]) {
      if (series.initPath) files.set(series.initPath, undefined);
      for (const [position, { bytes }] of series.segments.entries()) files.set(segmentPathOf(series, position), bytes);
    }
  }
  return files;
}

/** A take as a period of an ordinary package, in which each text track is one file. */
export function recordedPeriod({ period, cues }: Take): { period: Period; files: PackageFile[] } {
  const leader = leaderOf({ period, cues });
  const offsetSeconds = leader?.segments[0] ? leader.segments[0].startTicks / leader.timescale : 0;
  const endSeconds = offsetSeconds + periodSeconds(period);
  const files: PackageFile[] = [];
  const text = period.text.flatMap(({ segments: _, firstIndex: __, ...labels }): TextRendition[] => {
    const whole = rejoined(cues[labels.id] ?? []).filter(({ startSeconds }) => startSeconds < endSeconds);
    if (whole.length === 0) return [];
    const bytes = Buffer.from(webVtt(whole, { offsetSeconds: 0, durationSeconds: endSeconds, mpegtsTicks: 0 }));
    const path = `${labels.id}/${keyOf(String(bytes)).slice(0, 10)}.vtt`;
    files.push({ path, bytes, lifetime: "immutable" });
    return [{ ...labels, path, bytes: bytes.length }];
  });
  const events = (period.events ?? [])
    .filter(({ startSeconds }) => startSeconds >= offsetSeconds && startSeconds < endSeconds)
    .map((event) => {
      const startSeconds = event.startSeconds - offsetSeconds;
      if (event.kind === "id3" || endOf(event) <= endSeconds) return { ...event, startSeconds };
      const durationSeconds = Math.min(
        endSeconds - event.startSeconds,
        event.durationSeconds ?? event.plannedSeconds ?? Infinity,
      );
      return { ...event, startSeconds, durationSeconds };
    })
    .sort((a, b) => a.startSeconds - b.startSeconds);
  const hasTags = events.some(({ kind }) => kind === "id3");
  const measured = <Member extends { carriesMetadata?: boolean }>(member: Member): Member => ({
    ...member,
    declaredBitsPerSecond: undefined,
    carriesMetadata: (hasTags && member.carriesMetadata) || undefined,
  });
  const pauses = period.pauses
    ?.filter(({ atSeconds }) => atSeconds > offsetSeconds && atSeconds < endSeconds)
    .map(({ atSeconds, seconds }) => ({ atSeconds: atSeconds - offsetSeconds, seconds }));
  return {
    period: {
      video: period.video.map(measured),
      audio: period.audio.map(measured),
      text,
      events,
      offsetSeconds: offsetSeconds || undefined,
      dateMs: period.dateMs && dateAt(period, period.dateMs, offsetSeconds),
      pauses,
    },
    files,
  };
}

/** Undoes the cutting of cues at the ends of segments. */
function rejoined(pieces: readonly Cue[]): Cue[] {
  const cues: Cue[] = [];
  const latest = new Map<string, Cue>();
  for (const piece of pieces) {
    const key = `${piece.settings} ${piece.text}`;
    const before = latest.get(key);
    if (before && Math.abs(before.endSeconds - piece.startSeconds) < 1e-3) before.endSeconds = piece.endSeconds;
    else latest.set(key, cues[cues.push({ ...piece }) - 1] ?? piece);
  }
  return cues;
}
