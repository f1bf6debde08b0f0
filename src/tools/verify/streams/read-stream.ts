import { rangePastEnd } from "../files/download.ts";
import { LIMITS, overLimit } from "../limits.ts";
import { type Initialisation, measureSegment, readInitialisation } from "../media/measure.ts";
import { isKnownScheme } from "../media/mp4-encryption.ts";
import type { Span } from "../media/span.ts";
import { checkCiphers } from "./claims.ts";
import type { Inspection, ListedFile, ListedStream, MeasuredSegment, MeasuredStream } from "./stream.ts";
import { mainSpan, TimelineCheck } from "./timeline.ts";

const SIZED = "only the presence and size of its segments were checked";
const NO_KEY = `It is encrypted, so ${SIZED}. Give the key with --key-file.`;
export const NO_CUE = "It has no cue, so it shows nothing.";
const MOST_FORMATS = 64;

/** Reads a stream one segment at a time, checks each against its listing, and keeps only a few figures of it. */
export async function readStream(listed: ListedStream, inspection: Inspection): Promise<MeasuredStream> {
  const { name, role } = listed;
  const { findings, reader, keys, decoder } = inspection;
  const stream: MeasuredStream = {
    name,
    role,
    segments: [],
    formats: [],
    isWhole: true,
    longestFrame: 0,
    eventSchemes: new Set(),
  };
  const timeline = new TimelineCheck(listed, findings);
  const locationOf = ({ url, range }: ListedFile): string =>
    reader.nameOf(url) + (range ? ` at byte ${range.offset}` : "");
  let init: { file?: ListedFile; content?: Initialisation & { bytes: Buffer } } = {};
  let failures = 0;
  let mayHaveCue = false;
  for (const { key } of listed.segments) if (key) keys.noteAddress(key.url);
  countSegments(listed, inspection);

  for (const segment of listed.segments) {
    const measured: MeasuredSegment = {
      bytes: 0,
      listedSeconds: segment.seconds,
      isDiscontinuity: segment.isDiscontinuity,
    };
    stream.segments.push(measured);
    if (failures >= LIMITS.failuresInARow) continue;
    const file = segment.init;
    if (file !== init.file) {
      const read = async (initFile: ListedFile): Promise<typeof init.content> => {
        const { clear } = await readClear(initFile, inspection);
        return clear && { ...readInitialisation(clear), bytes: clear };
      };
      init = { file, content: file && (await findings.attempt(locationOf(file), () => read(file))) };
    }
    const where = locationOf(segment);
    const result = await findings.attempt(where, async () => {
      if (segment.isGap) return undefined;
      const { clear, bytes } = await readClear(segment, inspection);
      measured.bytes = bytes;
      const method = segment.unknownEncryption;
      if (!clear)
        findings.warn("unchecked", name, method ? `Its encryption, ${method}, is not known, so ${SIZED}.` : NO_KEY);
      if (!clear || (file && !init.content)) return {};
      const content = measureSegment(clear, role, init.content, timeline.nearSeconds);
      if (!content)
        findings.warn(
          "unchecked",
          name,
          `It is WebM, so ${decoder?.decodesAll ? "its segments were decoded but not measured" : SIZED}.`,
        );
      if (content?.isSampleAes || content?.spans.some(({ format }) => format.protection)) keys.noteSampleEncryption();
      await decoder?.check({ stream: listed, file: segment, where, bytes: clear, init: init.content?.bytes, content });
      return { content };
    });
    stream.isWhole &&= result !== undefined;
    failures = result || segment.isGap ? 0 : failures + 1;
    if (failures === LIMITS.failuresInARow)
      findings.warn("unchecked", name, `It was given up after ${failures} bad segments in a row.`);
    stream.hasUnmappedCues ||= result?.content?.isUnmapped;
    mayHaveCue ||= result?.content?.hasCue ?? !segment.isGap;
    timeline.add(segment, where, result?.content);
    const spans = result?.content?.spans ?? [];
    const main = mainSpan(spans);
    if (main) Object.assign(measured, { start: main.start, seconds: main.seconds });
    for (const span of spans) noteFormat(stream, span);
    for (const { scheme } of result?.content?.events ?? []) stream.eventSchemes.add(scheme);
    for (const { format } of spans) {
      const { protection } = format;
      checkCiphers([...(segment.ciphers ?? []), ...(protection?.ciphers ?? [])], [format], name, findings);
      if (protection && !isKnownScheme(protection.scheme))
        findings.warn(
          "unchecked",
          name,
          `Its encryption, ${protection.scheme}, is not known, so its frames were not checked.`,
        );
    }
  }
  if (role === "text" && !mayHaveCue) findings.warn("empty", name, NO_CUE);
  inspection.onStream(stream);
  return stream;
}

function countSegments({ segments }: ListedStream, inspection: Inspection): void {
  inspection.segmentsListed += segments.length;
  if (inspection.segmentsListed <= LIMITS.segmentsInPackage) return;
  throw overLimit(LIMITS.segmentsInPackage, "segments, with the streams before it");
}

/** `clear` is absent if the file is encrypted and its key cannot be had. */
async function readClear(
  { url, range, key, isPart, unknownEncryption }: ListedFile,
  { reader, keys }: Inspection,
): Promise<{ clear?: Buffer; bytes: number }> {
  const inner = key && isPart ? range : undefined;
  const { bytes } = await reader.read(url, { range: inner ? undefined : range, maxBytes: LIMITS.segmentBytes });
  if (inner && inner.offset + inner.length > bytes.length) throw rangePastEnd(inner);
  const clear = unknownEncryption ? undefined : key ? await keys.decrypt(bytes, key) : bytes;
  if (!inner) return { clear, bytes: bytes.length };
  return { clear: clear?.subarray(inner.offset, inner.offset + inner.length), bytes: inner.length };
}

function noteFormat(
  stream: MeasuredStream,
  { format, frames, seconds, shortestFrame, longestFrame, isOpen }: Span,
): void {
  stream.hasOpenGops ||= isOpen;
  const isNew = !stream.formats.some((known) => JSON.stringify(known) === JSON.stringify(format));
  if (isNew && stream.formats.length < MOST_FORMATS) stream.formats.push(format);
  if (format.kind !== "text") stream.longestFrame = Math.max(stream.longestFrame, longestFrame);
  if (format.kind !== "video" || frames < 2 || seconds <= 0) return;
  const { sustained = 0, instant = 0 } = stream.frameRates ?? {};
  stream.frameRates = {
    sustained: Math.max(sustained, frames / seconds),
    instant: Math.max(instant, 1 / shortestFrame),
  };
}
