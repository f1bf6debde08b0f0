import { opusPacketSamples } from "../../../media/containers/audio-entry.ts";
import { type ListedSample, trackFragments } from "../../../media/containers/headers/mp4-fragments.ts";
import { nalUnits } from "../../../media/containers/nal-units.ts";
import { damaged } from "../findings.ts";
import { LIMITS, overLimit } from "../limits.ts";
import { FrameCheck } from "./frame-check.ts";
import { topBoxes } from "./mp4-boxes.ts";
import { isKnownScheme } from "./mp4-encryption.ts";
import { type InitTrack, largerJump, type Span } from "./span.ts";
import { firstPicture, type PictureKind } from "./video-units.ts";

export function* fragmentsOf(bytes: Uint8Array, tracks: readonly InitTrack[], isPartial = false) {
  let samplesSeen = 0;
  for (const moof of topBoxes(bytes, isPartial)) {
    if (moof.type !== "moof") continue;
    for (const fragment of trackFragments(bytes.subarray(moof.bodyStart, moof.end), moof.start, tracks)) {
      if (fragment.isAbsolute)
        throw damaged("Its data offsets count from the file's start, not the moof (RFC 8216 §3.3).");
      const samples: ListedSample[] = [];
      for (const sample of fragment.samples) {
        if (++samplesSeen > LIMITS.samplesInSegment) throw overLimit(LIMITS.samplesInSegment, "frames");
        samples.push(sample);
      }
      yield { ...fragment, samples };
    }
  }
}

/** Measures each track of a fragmented MP4 segment. With `isPartial`, only the first frame's data need be there. */
export function measureMp4(bytes: Buffer, tracks: readonly InitTrack[], isPartial: boolean): Span[] {
  const seen = new Map<InitTrack, { span: Span; frames: FrameCheck }>();
  for (const { track, startTicks, samples } of fragmentsOf(bytes, tracks, isPartial)) {
    if (samples.length === 0) continue;
    if (startTicks === undefined) throw damaged("It has no tfdt box (RFC 8216 §3.3).");
    let ticks = startTicks;
    const { span, frames } = seen.get(track) ?? { span: emptySpan(track, ticks), frames: new FrameCheck(track) };
    seen.set(track, { span, frames });
    for (const sample of samples) {
      if (span.frames === 0 || !isPartial) {
        const data = dataOf(sample, bytes);
        const { protection } = track.format;
        // An unknown scheme may hide the lengths and headers of frames too.
        const isReadable = !protection || isKnownScheme(protection.scheme);
        if (isReadable) frames.add(data);
        if (span.frames === 0) noteFirstFrame(span, sample, isReadable ? pictureOf(data, track) : undefined);
        const packetSeconds =
          !protection && track.format.codecs === "opus"
            ? opusPacketSamples(data[0] ?? 0, data[1] ?? 0) / 48_000
            : track.packetSeconds;
        span.holeSeconds = (span.holeSeconds ?? 0) + (span.endHoleSeconds ?? 0);
        span.endHoleSeconds = packetSeconds && sample.ticks / track.timescale - packetSeconds;
      }
      addSample(span, track, sample, ticks);
      ticks += sample.ticks;
    }
  }
  if (!isPartial) for (const { frames } of seen.values()) frames.finish();
  return Array.from(seen.values(), ({ span }) => span);
}

function dataOf({ position, size }: ListedSample, segment: Buffer): Buffer {
  if (position >= 0 && position + size <= segment.length) return segment.subarray(position, position + size);
  throw damaged("It is cut short: some of the frames that it lists are not in it.");
}

function emptySpan({ format, timescale }: InitTrack, ticks: number): Span {
  return {
    format,
    start: Infinity,
    decodeStart: ticks / timescale,
    seconds: 0,
    frames: 0,
    shortestFrame: Infinity,
    longestFrame: 0,
    doubtSeconds: 0,
    startsOnKeyframe: false,
    innerJump: 0,
  };
}

function addSample(span: Span, { timescale, editSeconds }: InitTrack, sample: ListedSample, ticks: number): void {
  span.innerJump = largerJump(span.innerJump, ticks / timescale - (span.decodeStart + span.seconds));
  span.start = Math.min(span.start, (ticks + sample.compositionOffset) / timescale + editSeconds);
  span.seconds = (ticks + sample.ticks) / timescale - span.decodeStart;
  span.frames++;
  span.shortestFrame = Math.min(span.shortestFrame, sample.ticks / timescale);
  span.longestFrame = Math.max(span.longestFrame, sample.ticks / timescale);
}

/** The container's flag can be wrong either way, so the picture decides where it can be read. */
function noteFirstFrame(span: Span, { isKeyframe }: ListedSample, picture: PictureKind | undefined): void {
  span.startsOnKeyframe = picture ? picture !== "other" : isKeyframe;
  span.isUnflagged = picture === "idr" && !isKeyframe;
  span.isOpen = picture === "open";
}

function pictureOf(data: Uint8Array, { format, lengthBytes }: InitTrack): PictureKind | undefined {
  if (!lengthBytes) return undefined;
  return firstPicture(nalUnits(data, lengthBytes), !/^(avc|dva)/.test(format.codecs)) ?? "other";
}
