import type { LiveEdge, Period, Rendition, TextRendition } from "../../media/presentation.ts";
import { longestSegmentSeconds, periodSeconds, renditionSeconds, targetDuration } from "./timing.ts";

/** What a live stream's captions are allowed: a segment's header and a few lines. */
const LIVE_TEXT_BITS_PER_SECOND = 2000;

type Measured = Pick<Rendition, "timescale" | "segments">;

/** RFC 8216 §4.1: all bits over all time, the container's included. */
export function averageBitsPerSecond(rendition: Measured): number {
  const bytes = rendition.segments.reduce((total, segment) => total + segment.bytes, 0);
  return bytes && Math.ceil((bytes * 8) / renditionSeconds(rendition));
}

/**
 * RFC 8216 §4.1: the highest rate of any run of segments that lasts 0.5 to 1.5 target durations, so a short tail is
 * never measured alone. It is never less than the average, which stands in where no run is that long.
 */
export function peakBitsPerSecond(rendition: Measured, targetSeconds = targetDuration([rendition])): number {
  const { segments, timescale } = rendition;
  const targetTicks = targetSeconds * timescale;
  let peak = averageBitsPerSecond(rendition);
  for (let first = 0; first < segments.length; first++) {
    let bytes = 0;
    let ticks = 0;
    for (let next = first; ; next++) {
      const segment = segments[next];
      if (!segment || ticks + segment.ticks > 1.5 * targetTicks) break;
      bytes += segment.bytes;
      ticks += segment.ticks;
      if (ticks >= 0.5 * targetTicks) peak = Math.max(peak, (bytes * 8 * timescale) / ticks);
    }
  }
  return Math.ceil(peak);
}

/**
 * DASH's `@bandwidth`: a rate at which playback never starves, from any segment on, after buffering for as long as
 * the longest segment. Nothing waits behind the last segment, so it has all of that time to arrive.
 */
export function sustainingBitsPerSecond(rendition: Measured): number {
  const { segments, timescale } = rendition;
  const bufferSeconds = longestSegmentSeconds([rendition]);
  const highest = segments.reduce((rate, { bytes, ticks }, index) => {
    const seconds = index === segments.length - 1 ? bufferSeconds : ticks / timescale;
    return Math.max(rate, (bytes * 8) / seconds);
  }, averageBitsPerSecond(rendition));
  return Math.ceil(highest);
}

export function textBitsPerSecond({ bytes }: TextRendition, period: Period, live?: LiveEdge): number {
  return live ? LIVE_TEXT_BITS_PER_SECOND : (bytes * 8) / periodSeconds(period);
}
