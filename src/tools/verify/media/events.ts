import { id3Bytes } from "../../../media/containers/headers/id3.ts";
import { readSplices } from "../../../media/events/scte35.ts";
import { damaged, type Findings, secondsText } from "../findings.ts";
import { hasVideo, type MeasuredStream } from "../streams/stream.ts";
import { fullBoxReader, topBoxes } from "./mp4-boxes.ts";
import type { InbandEvent } from "./span.ts";

const ID3_SCHEME = "https://aomedia.org/emsg/ID3";
const SPLICE_SCHEME = "urn:scte:scte35:2013:bin";

/** Reads a segment's `emsg` boxes (ISO 23009-1 §5.10.3.3). */
export function readEvents(bytes: Buffer): InbandEvent[] {
  return [...topBoxes(bytes, true)].flatMap(({ type, bodyStart, end }) => {
    if (type !== "emsg") return [];
    const { reader, timeBytes } = fullBoxReader(bytes.subarray(bodyStart, end));
    const text = (): string => {
      let read = "";
      for (let code = reader.uint(1); code !== 0; code = reader.uint(1)) read += String.fromCharCode(code);
      return read;
    };
    // Version 0 has its strings first, and a time that counts from the segment's start.
    const early = timeBytes === 4 ? [text(), text()] : undefined;
    const [timescale, ticks] = [reader.uint(4), reader.uint(timeBytes)];
    reader.skip(8);
    const [scheme = ""] = early ?? [text(), text()];
    const data = reader.take(reader.remaining);
    if (scheme === ID3_SCHEME && (id3Bytes(data) === 0 || id3Bytes(data) > data.length))
      throw damaged("One of its timed ID3 tags is not whole.");
    if (scheme === SPLICE_SCHEME && readSplices(data) === "damaged") throw damaged("One of its cues is damaged.");
    return [{ scheme, seconds: scheme === ID3_SCHEME && !early ? ticks / timescale : undefined }];
  });
}

/** `action` is what the manifest says that the section does. */
export function checkSplice(section: Uint8Array, action: "out" | "in" | undefined, where: string, findings: Findings) {
  const splices = readSplices(section);
  if (splices === "damaged") findings.fault("cue", where, "Its SCTE-35 section is damaged or cut short.");
  else if (splices === "encrypted") findings.warn("unchecked", where, "Its SCTE-35 section is encrypted.");
  else if (action && splices.length > 0 && !splices.some((splice) => splice.action === action))
    findings.fault("cue", where, `Its SCTE-35 section does not ${action === "out" ? "start" : "end"} a break.`);
}

/** An ad server can cut only between segments. `edges` are the stream's segment boundaries, in order. */
export function checkBreakEdge(
  seconds: number,
  edges: readonly number[],
  stream: MeasuredStream,
  where: string,
  findings: Findings,
): void {
  if (stream.role !== "media" || !hasVideo(stream)) return;
  let [before, after] = [0, edges.length - 1];
  while (after - before > 1) {
    const middle = (before + after) >> 1;
    if ((edges[middle] ?? 0) <= seconds) before = middle;
    else after = middle;
  }
  const distance = Math.min(seconds - (edges[before] ?? Infinity), (edges[after] ?? -Infinity) - seconds);
  if (distance <= stream.longestFrame) return;
  const message = `A break starts or ends ${secondsText(distance)} from the nearest segment boundary of ${stream.name}.`;
  findings.warn("cue", where, message, "break inside a segment");
}
