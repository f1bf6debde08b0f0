// Clauses are those of RFC 8216's second edition.
import { posix } from "node:path";
import type { LiveEdge, SegmentPart } from "../../../media/presentation.ts";
import { addressFrom } from "../addresses.ts";
import { printedSeconds } from "../timing.ts";
import type { MediaPlaylist, MediaSettings } from "./media.ts";
import { quoted, tag } from "./tags.ts";

/** §4.4.3.8 and Apple's authoring specification, 14.3. */
export const HOLD_BACK_PARTS = 3;
/** Apple's authoring specification, 8.11. */
export const FEWEST_LISTED_SEGMENTS = 6;
const SKIP_UNTIL_TARGETS = 6;

/** The media sequence number of a stream's first segment. A sliding window leaves room for gaps before it. */
export function sequenceOffset({ windowSeconds }: Pick<LiveEdge, "windowSeconds">): number {
  return windowSeconds === Infinity ? 0 : FEWEST_LISTED_SEGMENTS;
}

/** The number of a playlist's first segment, how many gaps pad a young stream, and how many a delta update skips. */
export function windowOf({ stretches }: MediaPlaylist, { live, isDelta }: MediaSettings) {
  const source = stretches[0]?.source;
  if (!live || !source) return { firstSequence: 0, gaps: 0, skipped: 0 };
  const { firstIndex = 0, segments } = source;
  const kept = Math.ceil((SKIP_UNTIL_TARGETS * live.targetSeconds) / live.segmentSeconds) + 1;
  return {
    firstSequence: firstIndex + sequenceOffset(live),
    gaps: live.isEnded ? 0 : Math.max(0, sequenceOffset(live) - segments.length),
    skipped: isDelta ? Math.max(0, segments.length - kept) : 0,
  };
}

/** `dateTag` gives the date of so many seconds before the first real segment. */
export function gapTags(count: number, { segmentSeconds }: LiveEdge, dateTag: (seconds: number) => string[]): string[] {
  return Array.from({ length: count }, (_, index) => [
    ...dateTag((count - index) * segmentSeconds),
    "#EXT-X-GAP",
    `#EXTINF:${printedSeconds(segmentSeconds)},`,
    "gap.m4s",
  ]).flat();
}

export function serverControl({ canBlock, parts, targetSeconds }: LiveEdge): string[] {
  // A player that polls learns of each segment late, and stays that much further behind.
  if (!parts) return canBlock ? [tag("SERVER-CONTROL", { "CAN-BLOCK-RELOAD": "YES" })] : [];
  return [
    tag("SERVER-CONTROL", {
      "CAN-BLOCK-RELOAD": "YES",
      "CAN-SKIP-UNTIL": SKIP_UNTIL_TARGETS * targetSeconds,
      // The extra millisecond keeps it above three parts in a checker's floating-point arithmetic.
      "PART-HOLD-BACK": (HOLD_BACK_PARTS * parts.targetSeconds + 0.001).toFixed(3),
    }),
    tag("PART-INF", { "PART-TARGET": parts.targetSeconds.toFixed(3) }),
  ];
}

export function partTags(
  parts: readonly SegmentPart[],
  timescale: number,
  address: (path: string) => string,
): string[] {
  return parts.map(({ path, ticks, isIndependent }) =>
    tag("PART", {
      DURATION: printedSeconds(ticks / timescale),
      URI: quoted(address(path)),
      INDEPENDENT: isIndependent && "YES",
    }),
  );
}

/** The hint of the next part (§4.4.5.3), and how far each other rendition is (§4.4.5.4). */
export function edgeTags(list: MediaPlaylist, { live, siblings }: MediaSettings): string[] {
  const growing = list.stretches[0]?.source.growing;
  if (!live || !growing) return [];
  const address = (path: string): string => quoted(addressFrom(posix.dirname(list.path), path));
  const reports = siblings.flatMap(({ path, stretches }) => {
    const source = stretches[0]?.source;
    if (path === list.path || !source) return [];
    const open = source.growing?.parts.length ?? 0;
    return tag("RENDITION-REPORT", {
      URI: address(path),
      "LAST-MSN": sequenceOffset(live) + (source.firstIndex ?? 0) + source.segments.length - (open > 0 ? 0 : 1),
      "LAST-PART": source.growing && (open || (source.segments.at(-1)?.parts?.length ?? 1)) - 1,
    });
  });
  return [tag("PRELOAD-HINT", { TYPE: "PART", URI: address(growing.nextPath) }), ...reports];
}
