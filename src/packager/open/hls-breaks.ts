import { checkLimit } from "../../core/limits.ts";
import { EVENT_LIMITS } from "../../media/events/limits.ts";
import { makeBreak } from "../../media/events/place.ts";
import { readSplices } from "../../media/events/scte35.ts";
import type { MediaPlaylist, PlaylistSegment } from "../../media/hls/media-playlist.ts";
import type { AdBreak } from "../../media/presentation.ts";

/** The ad breaks that start within these segments: the date ranges with SCTE35-OUT, or else the CUE-OUT tags. */
export function breaksIn(playlist: MediaPlaylist, segments: readonly PlaylistSegment[]): AdBreak[] | undefined {
  const wholeSeconds = segments.reduce((sum, { seconds }) => sum + seconds, 0);
  const dated = datedBreaks(playlist, segments[0]?.dateMs ?? Number.NaN, wholeSeconds);
  const breaks = dated.length > 0 ? dated : taggedBreaks(segments, wholeSeconds);
  checkLimit(breaks.length, EVENT_LIMITS.breaks, "ad breaks", "Split the playlist");
  return breaks.length > 0 ? breaks : undefined;
}

function datedBreaks({ dateRanges }: MediaPlaylist, firstMs: number, wholeSeconds: number): AdBreak[] {
  return dateRanges.flatMap(({ attributes, startMs, seconds }, index) => {
    const [out, closing] = ["SCTE35-OUT", "SCTE35-IN"].map((name) =>
      Buffer.from(attributes.get(name)?.slice(2) ?? "", "hex"),
    );
    const startSeconds = (startMs - firstMs) / 1000;
    if (!out?.length || !(startSeconds >= 0 && startSeconds < wholeSeconds)) return [];
    const planned = Number(attributes.get("PLANNED-DURATION"));
    const length = seconds ?? (planned >= 0 ? planned : Infinity);
    const splices = readSplices(out);
    const id = (typeof splices === "string" ? undefined : splices[0]?.id) ?? index + 1;
    const made = makeBreak(id, startSeconds, Math.max(0, Math.min(length, wholeSeconds - startSeconds)) || 0);
    return [{ ...made, out: out.toString("base64"), ...(closing?.length && { in: closing.toString("base64") }) }];
  });
}

function taggedBreaks(segments: readonly PlaylistSegment[], wholeSeconds: number): AdBreak[] {
  const spans: { start: number; end: number; isOpen: boolean }[] = [];
  let now = 0;
  for (const { tags, seconds } of segments) {
    for (const { tag, value } of tags) {
      const last = spans.at(-1);
      if (last?.isOpen && tag === "EXT-X-CUE-IN") Object.assign(last, { end: now, isOpen: false });
      if (tag !== "EXT-X-CUE-OUT") continue;
      if (last) last.end = Math.min(last.end, now);
      const length = Number(/\d+(\.\d+)?/.exec(value)?.[0] ?? Infinity);
      spans.push({ start: now, end: Math.min(now + length, wholeSeconds), isOpen: true });
    }
    now += seconds;
  }
  return spans.map(({ start, end }, index) => makeBreak(index + 1, start, end - start));
}
