// See the DASH-IF timing model and low-latency guidelines.
import type { LiveEdge, Period } from "../../../media/presentation.ts";
import { HOLD_BACK_PARTS } from "../hls/live-tags.ts";
import { isoDate } from "../timing.ts";
import { descriptor, duration, element, type XmlElement } from "./xml.ts";

const HOLD_BACK_SEGMENTS = 3;
const PLAYBACK_RATES = { min: 0.96, max: 1.04 };

function delaySeconds({ parts, segmentSeconds }: LiveEdge): number {
  return parts ? HOLD_BACK_PARTS * parts.seconds : HOLD_BACK_SEGMENTS * segmentSeconds;
}

/** When the stream would have started, had it never paused. */
function availabilityStart({ dateMs = 0, pauses = [] }: Period, { allowanceMs }: LiveEdge): string {
  return isoDate(pauses.reduce((ms, pause) => ms + pause.seconds * 1000, dateMs + allowanceMs));
}

/**
 * With low latency, players count segments by their nominal length. A segment that an ad break has cut short would put
 * that count out, so a new period starts after it. Those that have left the window are dropped.
 */
export function splitAtCuts(period: Period, { cuts, segmentSeconds, isEnded }: LiveEdge, windowStartSeconds: number) {
  const starts = [{ seconds: 0, index: 0 }, ...cuts];
  return starts.flatMap(({ seconds, index }, id) => {
    const next = starts[id + 1] ?? { seconds: Infinity, index: Infinity };
    if (next.seconds <= windowStartSeconds + 1e-3) return [];
    const numbered = <Member>(member: Member): Member => ({ ...member, firstIndex: index });
    // dash.js learns a period's tracks once, so the newest lists its first text segment before that is made.
    const coming = { startTicks: Math.round(seconds * 1000), ticks: Math.round(segmentSeconds * 1000), bytes: 0 };
    const text = period.text.map(({ segments = [], firstIndex = 0, ...rest }) => ({
      ...rest,
      firstIndex: Math.max(index, firstIndex),
      segments:
        index >= firstIndex + segments.length && !isEnded
          ? [coming]
          : segments.slice(Math.max(0, index - firstIndex), Math.max(0, next.index - firstIndex)),
    }));
    const events = period.events
      ?.filter(({ startSeconds }) => startSeconds >= seconds - 1e-3 && startSeconds < next.seconds - 1e-3)
      .map((event) => ({ ...event, startSeconds: Math.max(0, event.startSeconds - seconds) }));
    const [video, audio] = [period.video.map(numbered), period.audio.map(numbered)];
    const part = {
      ...period,
      offsetSeconds: seconds,
      video,
      audio,
      events,
      text: text.filter(({ segments }) => segments.length > 0),
    };
    return { id, start: `PT${Number(seconds.toFixed(6))}S`, period: part };
  });
}

export function dynamicAttributes(period: Period, live: LiveEdge, endSeconds: number): XmlElement["attributes"] {
  const { isEnded, segmentSeconds, windowSeconds, parts } = live;
  return {
    type: "dynamic",
    availabilityStartTime: availabilityStart(period, live),
    publishTime: isoDate(live.nowMs),
    mediaPresentationDuration: isEnded ? duration(endSeconds) : undefined,
    minimumUpdatePeriod: isEnded ? undefined : duration(segmentSeconds),
    minBufferTime: duration(parts ? segmentSeconds / 2 : segmentSeconds),
    timeShiftBufferDepth: windowSeconds === Infinity ? undefined : duration(windowSeconds),
    suggestedPresentationDelay: duration(delaySeconds(live)),
  };
}

export function serviceDescription(live: LiveEdge): XmlElement {
  return element("ServiceDescription", { id: 0 }, [
    element("Latency", { referenceId: 0, target: Math.round(delaySeconds(live) * 1000) }),
    element("PlaybackRate", PLAYBACK_RATES),
  ]);
}

/**
 * Most players take the first clock that works. Media3 reads only the last, resolves no relative address and has no
 * `http-head`, so unless the address is absolute, the last is the time of writing.
 */
export function clocks({ clock, nowMs }: LiveEdge): XmlElement[] {
  const timing = (scheme: string, value: string) => descriptor("UTCTiming", `urn:mpeg:dash:utc:${scheme}:2014`, value);
  return [timing(clock.scheme, clock.url), ...(URL.canParse(clock.url) ? [] : [timing("direct", isoDate(nowMs))])];
}

export function referenceTime(period: Period, live: LiveEdge | undefined): XmlElement[] {
  if (!live?.parts) return [];
  const attributes = { id: 0, type: "encoder", wallClockTime: availabilityStart(period, live), presentationTime: 0 };
  return [element("ProducerReferenceTime", attributes, clocks(live).slice(0, 1))];
}
