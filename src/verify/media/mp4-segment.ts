import { bodyAt, boxesOfType, NOT_SYNC, TFHD, TRUN } from "../../segment/boxes.ts";
import { ByteReader } from "../../segment/bytes.ts";
import { damaged } from "../findings.ts";
import { LIMITS, overLimit } from "../limits.ts";
import { fullBoxReader, topBoxes } from "./mp4-boxes.ts";
import type { InitTrack, SampleDefaults } from "./mp4-init.ts";
import { largerJump, type Span } from "./span.ts";
import { pictureKind } from "./video-units.ts";

interface Sample extends SampleDefaults {
  /** Of its data, from the start of the `moof`. */
  offset: number;
  compositionOffset: number;
}

/** Measures each track of a fragmented MP4 segment. With `isPartial`, only the first frame's data need be there. */
export function measureMp4(bytes: Uint8Array, tracks: readonly InitTrack[], isPartial: boolean): Span[] {
  const spans = new Map<InitTrack, Span>();
  let samplesSeen = 0;
  for (const moof of topBoxes(bytes, isPartial)) {
    if (moof.type !== "moof") continue;
    let dataEnd = 0;
    for (const { body: traf } of boxesOfType(bytes.subarray(moof.bodyStart, moof.end), "traf")) {
      const { track, defaults, baseIsMoof } = readHeader(bodyAt(traf, "tfhd"), tracks);
      const tfdt = fullBoxReader(bodyAt(traf, "tfdt"));
      let ticks = tfdt.reader.uint(tfdt.timeBytes);
      for (const sample of samplesOf(traf, defaults, baseIsMoof ? 0 : dataEnd)) {
        if (++samplesSeen > LIMITS.samplesInSegment) throw overLimit(LIMITS.samplesInSegment, "frames");
        dataEnd = sample.offset + sample.bytes;
        const isFirst = !spans.has(track);
        if ((sample.offset < 0 || moof.start + dataEnd > bytes.length) && (isFirst || !isPartial)) {
          throw damaged("It is cut short: some of the frames that it lists are not in it.");
        }
        const span = spans.get(track) ?? emptySpan(track, ticks);
        if (isFirst) {
          spans.set(track, span);
          span.startsOnKeyframe = isKeyframe(
            bytes.subarray(moof.start + sample.offset, moof.start + dataEnd),
            sample,
            track,
          );
        }
        addSample(span, track, sample, ticks);
        ticks += sample.ticks;
      }
    }
  }
  return [...spans.values()];
}

/** ISO 14496-12 §8.8.7. */
function readHeader(
  tfhd: Uint8Array,
  tracks: readonly InitTrack[],
): { track: InitTrack; defaults: SampleDefaults; baseIsMoof: boolean } {
  const { reader, flags } = fullBoxReader(tfhd);
  const id = reader.uint(4);
  const track = tracks.find((each) => each.id === id);
  if (!track) throw damaged(`It holds track ${id}, which its init segment does not describe.`);
  if (flags & TFHD.base) throw damaged("Its data offsets count from the file's start, not the moof (RFC 8216 §3.3).");
  if (flags & TFHD.description) reader.skip(4);
  const defaults = {
    ticks: flags & TFHD.ticks ? reader.uint(4) : track.defaults.ticks,
    bytes: flags & TFHD.size ? reader.uint(4) : track.defaults.bytes,
    flags: flags & TFHD.flags ? reader.uint(4) : track.defaults.flags,
  };
  return { track, defaults, baseIsMoof: (flags & TFHD.baseIsMoof) !== 0 };
}

/** §8.8.8. */
function* samplesOf(traf: Uint8Array, defaults: SampleDefaults, base: number): Generator<Sample> {
  let offset = base;
  for (const { body } of boxesOfType(traf, "trun")) {
    const { reader, flags } = fullBoxReader(body);
    const count = reader.uint(4);
    if (flags & TRUN.dataOffset) offset = base + reader.int32();
    const firstFlags = flags & TRUN.firstFlags ? reader.uint(4) : defaults.flags;
    for (let index = 0; index < count; index++) {
      const sample = {
        offset,
        ticks: flags & TRUN.ticks ? reader.uint(4) : defaults.ticks,
        bytes: flags & TRUN.size ? reader.uint(4) : defaults.bytes,
        flags: flags & TRUN.flags ? reader.uint(4) : index === 0 ? firstFlags : defaults.flags,
        compositionOffset: flags & TRUN.composition ? reader.int32() : 0,
      };
      offset += sample.bytes;
      yield sample;
    }
  }
}

function emptySpan({ format, timescale }: InitTrack, ticks: number): Span {
  return {
    ...{ format, start: Infinity, decodeStart: ticks / timescale, seconds: 0, frames: 0 },
    ...{ shortestFrame: Infinity, longestFrame: 0, doubtSeconds: 0, startsOnKeyframe: false, innerJump: 0 },
  };
}

function addSample(span: Span, { timescale, editSeconds }: InitTrack, sample: Sample, ticks: number): void {
  span.innerJump = largerJump(span.innerJump, ticks / timescale - (span.decodeStart + span.seconds));
  span.start = Math.min(span.start, (ticks + sample.compositionOffset) / timescale + editSeconds);
  span.seconds = (ticks + sample.ticks) / timescale - span.decodeStart;
  span.frames++;
  span.shortestFrame = Math.min(span.shortestFrame, sample.ticks / timescale);
  span.longestFrame = Math.max(span.longestFrame, sample.ticks / timescale);
}

/** The container's flag can lie, so the frame is asked too. Encryption leaves NAL unit headers clear. */
function isKeyframe(data: Uint8Array, { flags }: Sample, { format, lengthBytes }: InitTrack): boolean {
  if (flags & NOT_SYNC) return false;
  if (!lengthBytes) return true;
  const reader = new ByteReader(data);
  while (reader.remaining > 0) {
    const kind = pictureKind(reader.take(reader.uint(lengthBytes)), !/^(avc|dva)/.test(format.codecs));
    if (kind) return kind === "key";
  }
  return false;
}
