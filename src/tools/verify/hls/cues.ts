import type { Line } from "../../../media/hls/lines.ts";
import type { MediaPlaylist } from "../../../media/hls/media-playlist.ts";
import { type Findings, secondsText } from "../findings.ts";
import { checkBreakEdge, checkSplice } from "../media/events.ts";
import { TRACK_SLACK_SECONDS } from "../streams/compare-streams.ts";
import type { MeasuredStream } from "../streams/stream.ts";
import type { Located } from "./playlist.ts";
import type { CheckedPlaylist } from "./variant.ts";

/** What must agree between the playlists of one master. Times are listed seconds from the first segment. */
export interface Timeline {
  discontinuitySequence: number;
  discontinuities: number[];
  breakEdges: number[];
  startMs: number | undefined;
  /** Each date range with all its attributes, as text. */
  dateRanges: string[];
}

const SPLICE_ATTRIBUTES = { "SCTE35-OUT": "out", "SCTE35-IN": "in", "SCTE35-CMD": undefined } as const;

function* timedTags({ segments, trailingTags }: MediaPlaylist, names: RegExp): Generator<Line & { seconds: number }> {
  let seconds = 0;
  for (const segment of [...segments, { tags: trailingTags, seconds: 0 }]) {
    for (const line of segment.tags) if (names.test(line.tag)) yield { ...line, seconds };
    seconds += segment.seconds;
  }
}

export function timelineOf(playlist: MediaPlaylist): Timeline {
  const timesOf = (names: RegExp): number[] => Array.from(timedTags(playlist, names), ({ seconds }) => seconds);
  const dated = playlist.segments.find(({ dateMs }) => dateMs !== undefined)?.dateMs;
  return {
    discontinuitySequence: playlist.discontinuitySequence,
    discontinuities: timesOf(/^EXT-X-DISCONTINUITY$/),
    breakEdges: timesOf(/^EXT-X-CUE-(OUT|IN)$/),
    startMs: dated && dated - (timesOf(/^EXT-X-PROGRAM-DATE-TIME$/)[0] ?? 0) * 1000,
    dateRanges: playlist.dateRanges.map(({ attributes }) => JSON.stringify([...attributes].sort())).sort(),
  };
}

/** Checks a playlist's date ranges (RFC 8216 §4.3.2.7) and the cue tags that ad servers read. */
export function checkCues(playlist: Located<MediaPlaylist>, stream: MeasuredStream, findings: Findings): void {
  const { name, segments, dateRanges } = playlist;
  const edges = segments.flatMap(({ dateMs, seconds }) =>
    dateMs === undefined ? [] : [dateMs / 1000, dateMs / 1000 + seconds],
  );
  if (dateRanges.length > 0 && segments.length > 0 && edges.length === 0)
    findings.fault("cue", name, "It has date ranges, but no EXT-X-PROGRAM-DATE-TIME to place them by.");
  edges.sort((a, b) => a - b);
  for (const { attributes, number, startMs, seconds } of dateRanges) {
    const where = `${name} line ${number}`;
    for (const [attribute, action] of Object.entries(SPLICE_ATTRIBUTES)) {
      const digits = attributes.get(attribute)?.replace(/^0x/i, "");
      if (digits !== undefined) checkSplice(Buffer.from(digits, "hex"), action, where, findings);
    }
    if (!attributes.has("SCTE35-OUT")) continue;
    for (const after of [0, seconds ?? 0]) checkBreakEdge(startMs / 1000 + after, edges, stream, where, findings);
  }

  let open: (Line & { seconds: number }) | undefined;
  // A live window may start inside a break.
  let mayBeOpen = (segments[0]?.sequence ?? 0n) > 0n;
  for (const line of timedTags(playlist, /^EXT-X-CUE-(OUT|IN)$/)) {
    const where = `${name} line ${line.number}`;
    const stated = Number(/[\d.]+/.exec(open?.value ?? "")?.[0]);
    const lasted = line.seconds - (open?.seconds ?? 0);
    if (line.tag === "EXT-X-CUE-OUT" && open && !(stated <= lasted + TRACK_SLACK_SECONDS))
      findings.fault("cue", where, "A break starts inside the one before it.");
    else if (line.tag === "EXT-X-CUE-IN" && !open && !mayBeOpen)
      findings.fault("cue", where, "A break ends that has not started.");
    else if (line.tag === "EXT-X-CUE-IN" && lasted > stated + TRACK_SLACK_SECONDS) {
      const message = `A break lasts ${secondsText(lasted)}, but ad servers end it after its stated ${secondsText(stated)}.`;
      findings.warn("cue", where, message, "long break");
    }
    [open, mayBeOpen] = [line.tag === "EXT-X-CUE-OUT" ? line : undefined, false];
  }
}

/** RFC 8216 §6.2.4: a player that switches playlists must find the same joints, dates and breaks. */
export function compareTimelines(model: CheckedPlaylist, other: CheckedPlaylist, findings: Findings): void {
  const [wanted, found] = [model.timeline, other.timeline];
  const { name, role, longestFrame } = other.stream;
  const allowed = TRACK_SLACK_SECONDS + longestFrame;
  const differ = (one: number[], two: number[]): boolean =>
    one.length !== two.length || one.some((seconds, index) => Math.abs(seconds - (two[index] ?? 0)) > allowed);
  const listed = (times: number[]): string => (times.length ? `at ${times.slice(0, 9).map(secondsText)}` : "nowhere");
  // Players make do without them in subtitles, thumbnails and I-frames.
  const note = (rule: "period" | "cue", message: string): void =>
    findings[role === "media" ? "fault" : "warn"](rule, name, message);
  if (differ(wanted.discontinuities, found.discontinuities)) {
    const [here, there] = [listed(found.discontinuities), listed(wanted.discontinuities)];
    note("period", `It has discontinuities ${here}, and ${model.stream.name} has them ${there}.`);
  } else if (wanted.discontinuitySequence !== found.discontinuitySequence)
    note("period", `Its EXT-X-DISCONTINUITY-SEQUENCE is not that of ${model.stream.name}.`);
  if (role !== "media") return;
  if ((wanted.startMs === undefined) !== (found.startMs === undefined))
    note("cue", `Only one of it and ${model.stream.name} has EXT-X-PROGRAM-DATE-TIME.`);
  else if (Math.abs((wanted.startMs ?? 0) - (found.startMs ?? 0)) > allowed * 1000)
    note("cue", `Its dates do not agree with those of ${model.stream.name}.`);
  if (wanted.dateRanges.length && found.dateRanges.length && `${wanted.dateRanges}` !== `${found.dateRanges}`)
    note("cue", `Its date ranges are not those of ${model.stream.name}.`);
  if (differ(wanted.breakEdges, found.breakEdges)) {
    const [here, there] = [listed(found.breakEdges), listed(wanted.breakEdges)];
    note("cue", `Its breaks start and end ${here}, and those of ${model.stream.name} ${there}.`);
  }
}
