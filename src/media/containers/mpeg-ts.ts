import { ReelpackError } from "../../core/errors.ts";
import { readAacConfiguration } from "./aac.ts";
import { readSequenceSet } from "./avc-sequence-set.ts";
import { type Bytes, concat, uint } from "./bytes.ts";
import { configuration, readSampleEntry } from "./entry-box.ts";
import { AVC_ENTRIES, AVC_UNIT, avcUnitType, nalUnits, readAvcConfiguration } from "./nal-units.ts";
import type { SampleRun, SegmentBytes } from "./track.ts";
import {
  COUNTER_CYCLE,
  fewestPackets,
  PACKET_BYTES,
  programTables,
  type StreamPacket,
  TS_TIMESCALE,
  wrapped,
  writePackets,
} from "./transport-packets.ts";

/** The media starts at this 90 kHz time, which leaves room for the earlier decode times and program clock. */
export const TS_START_TICKS = 10 * TS_TIMESCALE;

/** This depth is assumed for a stream that does not say how far it reorders frames. */
const DEEPEST_REORDER_FRAMES = 4;
const CLOCK_LEAD_TICKS = TS_TIMESCALE / 2;
const AAC_FRAMES_PER_PACKET = 8;
/** A PES packet of this size can give up 15 bytes and still have its header in one transport packet. */
const STRETCHABLE_PACKET_BYTES = 64;
const H264 = { streamType: 0x1b, streamId: 0xe0 };
const AAC = { streamType: 0x0f, streamId: 0xc0 };
const START_CODE = [0, 0, 0, 1];
const DELIMITER = [...START_CODE, AVC_UNIT.delimiter, 0xf0];

/**
 * One MPEG-TS segment of H.264 or AAC. RFC 8216 §3 wants continuity counters to run on across segments, which are
 * built in any order: so the media always takes whole cycles of its counter, and the tables count by segment.
 */
export function transportSegment(run: SampleRun): SegmentBytes {
  const entry = readSampleEntry(run.format);
  const isVideo = AVC_ENTRIES.includes(entry.type);
  if (!isVideo && entry.type !== "mp4a") {
    const message = `MPEG-TS segments hold only H.264 and AAC, not "${entry.type}". Use fMP4 segments.`;
    throw new ReelpackError("unsupported", message);
  }
  const packets = isVideo
    ? videoPackets(run, configuration(entry, "avcC"))
    : audioPackets(run, configuration(entry, "esds"));
  const tables = programTables((isVideo ? H264 : AAC).streamType, run.index);
  const needed = packets.reduce((total, packet) => total + fewestPackets(packet), 0);
  const total = Math.ceil(needed / COUNTER_CYCLE) * COUNTER_CYCLE;
  const stretched = packets.findLast(({ bytes }) => bytes.length >= STRETCHABLE_PACKET_BYTES) ?? packets.at(-1);

  const bytes = new Uint8Array(tables.length + total * PACKET_BYTES);
  bytes.set(tables);
  let counter = 0;
  let keyframeBytes = 0;
  for (const packet of packets) {
    const count = fewestPackets(packet) + (packet === stretched ? total - needed : 0);
    const start = tables.length + counter * PACKET_BYTES;
    writePackets(bytes.subarray(start, start + count * PACKET_BYTES), packet, counter);
    counter += count;
    keyframeBytes ||= start + count * PACKET_BYTES;
  }
  return { bytes, keyframeBytes };
}

function transportTicks(run: SampleRun, ticks: number): number {
  return TS_START_TICKS + Math.round((ticks / run.format.timescale) * TS_TIMESCALE);
}

/** Writes H.264 in Annex B form, with one PES packet for each frame. */
function videoPackets(run: SampleRun, avcC: Uint8Array): StreamPacket[] {
  const { lengthBytes, sequenceSets, pictureSets } = readAvcConfiguration(avcC);
  // No decode time may follow its presentation time, so all move back: by no more than is needed, since players
  // start their clock at the first one. The frame rate is constant, so this is the same in every segment. The
  // first picture may be held, so the second gives the rate.
  const reorderFrames = (sequenceSets[0] && readSequenceSet(sequenceSets[0]).reorderFrames) ?? DEEPEST_REORDER_FRAMES;
  const reorderTicks = reorderFrames * (run.samples[Math.min(1, run.samples.length - 1)]?.ticks ?? 0);
  let position = run.startTicks;
  return run.samples.map(({ data, ticks, compositionOffset, isKeyframe }) => {
    const pts = transportTicks(run, position + compositionOffset);
    const dts = transportTicks(run, position - reorderTicks);
    position += ticks;
    const stored = nalUnits(data, lengthBytes).filter((unit) => avcUnitType(unit) !== AVC_UNIT.delimiter);
    const units = isKeyframe ? [...sequenceSets, ...pictureSets, ...stored] : stored;
    const payload = [DELIMITER, ...units.flatMap((unit) => [START_CODE, unit])];
    const bytes = pesPacket(H264.streamId, payload, pts, dts);
    return { bytes, clockTicks: dts - CLOCK_LEAD_TICKS, isKeyframe };
  });
}

/** Writes ADTS (ISO 14496-3 §1.A.2). Frames share a PES packet, since each PES packet wastes about 90 bytes. */
function audioPackets(run: SampleRun, esds: Uint8Array): StreamPacket[] {
  const { objectType, rateIndex, channelLayout } = readAacConfiguration(esds).core;
  if (objectType > 4 || rateIndex > 12 || channelLayout < 1 || channelLayout > 7) {
    const message = "MPEG-TS segments cannot hold this AAC profile, sample rate or layout. Use fMP4 segments.";
    throw new ReelpackError("unsupported", message);
  }
  const stream = ((objectType - 1) << 14) | (rateIndex << 10) | (channelLayout << 6);
  const variableRateOneBlock = 0x1ffc;
  const adtsHeader = ({ length }: Uint8Array): number[] => [
    ...[0xff, 0xf1],
    ...uint(5, stream * 2 ** 24 + (length + 7) * 2 ** 13 + variableRateOneBlock),
  ];
  const packets: StreamPacket[] = [];
  let position = run.startTicks;
  for (let first = 0; first < run.samples.length; first += AAC_FRAMES_PER_PACKET) {
    const frames = run.samples.slice(first, first + AAC_FRAMES_PER_PACKET);
    const pts = transportTicks(run, position);
    const payload = frames.flatMap(({ data }) => [adtsHeader(data), data]);
    const bytes = pesPacket(AAC.streamId, payload, pts);
    packets.push({ bytes, clockTicks: pts - CLOCK_LEAD_TICKS, isKeyframe: true });
    for (const { ticks } of frames) position += ticks;
  }
  return packets;
}

/** See ISO 13818-1 §2.4.3.6. */
function pesPacket(streamId: number, payload: Bytes[], pts: number, dts?: number): Uint8Array {
  const times = dts === undefined ? timestamp(2, pts) : [...timestamp(3, pts), ...timestamp(1, dts)];
  const startsWithFrame = 0x84;
  const fields = [startsWithFrame, dts === undefined ? 0x80 : 0xc0, times.length, ...times];
  const length = payload.reduce((total, part) => total + part.length, fields.length);
  // Only a video packet can be too long for this field, and it may give its length as 0.
  return concat([[0, 0, 1, streamId], uint(2, length > 0xffff ? 0 : length), fields, ...payload]);
}

/** A time stamp has 33 bits in groups of 3, 15 and 15, each followed by a marker bit. */
function timestamp(prefix: number, ticks: number): number[] {
  const group = (shift: number): number => (Math.floor(wrapped(ticks) / 2 ** shift) % 2 ** 15) * 2 + 1;
  return [(prefix << 4) | group(30), ...uint(2, group(15)), ...uint(2, group(0))];
}
