import { basename } from "node:path";
import { flacPacketSamples, opusPacketSamples } from "../../../media/containers/audio-entry.ts";
import { openParts } from "../read/joined-files.ts";
import { SampleReader } from "../read/sample-reader.ts";
import { SampleTable } from "../read/sample-table.ts";
import { type CutTrack, nearestIndex } from "../runs.ts";
import { asDamage, type CopyContext, clockTime, type StoredTrack } from "../stored-track.ts";
import { audioDescription } from "./format.ts";
import { type PlacedAudio, placePackets, SILENCE } from "./place-packets.ts";
import { silenceSeconds, writeSilence } from "./silence.ts";

/** Less than this of missing or surplus sound at either end comes of how packets fall, and is not worth a word. */
export const UNNOTICED_SECONDS = 0.1;

/** A table that is full doubles, so it has room for some silence from the start. */
const SPARE_PACKETS = 1024;

export interface AudioTimeline {
  /** The time on the track's clock that becomes zero. */
  originSeconds: number;
  /** When each segment starts. */
  cuts: readonly number[];
  durationSeconds: number;
  /** Something follows, or the end was chosen, so no sound may run on past it. */
  endsExactly?: boolean;
}

/**
 * Divides audio into one segment for each cut. Players lay packets end to end whatever their times say, so holes are
 * filled with silence and overlaps are left out. So are the packets before time zero, as no edit list hides them.
 */
export async function cutAudio(track: StoredTrack, timeline: AudioTimeline, context: CopyContext): Promise<CutTrack> {
  if (track.obstacle) throw track.obstacle;
  try {
    return await cut(track, timeline, context);
  } catch (error) {
    throw asDamage(error, track.name);
  }
}

async function cut(track: StoredTrack, timeline: AudioTimeline, context: CopyContext): Promise<CutTrack> {
  const { originSeconds, cuts, durationSeconds, endsExactly } = timeline;
  const { sampleRate } = audioDescription(track);
  // Packets last a whole number of ticks only on a multiple of the sample rate.
  const timescale = track.format.timescale % sampleRate === 0 ? track.format.timescale : sampleRate;
  const scale = timescale / track.format.timescale;
  const zeroTicks = (originSeconds - track.shiftSeconds) * timescale;
  const samples = new SampleTable().reserve(track.samples.count + SPARE_PACKETS);
  const silent: number[] = [];
  const placed = placePackets(
    {
      count: track.samples.count,
      timeOf: (index) => Math.round(track.samples.timeOf(index) * scale - zeroTicks),
      ticksOf: packetLengths(track, timescale),
    },
    {
      timescale,
      silenceTicks: Math.max(1, Math.round(silenceSeconds(track) * timescale)),
      lastCutTicks: (cuts.at(-1) ?? 0) * timescale,
      endTicks: durationSeconds * timescale,
      slackTicks: endsExactly ? 0 : UNNOTICED_SECONDS * timescale,
    },
    (index, ticks) => {
      if (index !== SILENCE) return samples.addFrom(track.samples, index, ticks);
      silent.push(samples.count);
      samples.add(track.bytes.size, 0, ticks, true);
    },
  );
  let { bytes } = track;
  if (silent.length > 0) {
    const silence = await writeSilence(track, context);
    for (const index of silent) samples.sizes[index] = silence.length;
    bytes = openParts([...bytes.parts, silence], context);
  }
  warnOfRepairs(placed, basename(track.name), timescale, context);

  const times = samples.times.subarray(0, samples.count);
  const boundaries = [0];
  for (const seconds of cuts.slice(1))
    boundaries.push(Math.max((boundaries.at(-1) ?? 0) + 1, nearestIndex(times, seconds * timescale)));
  return {
    track: { ...track, format: { ...track.format, timescale }, samples, bytes, shiftSeconds: 0 },
    // Segments shorter than a packet can outnumber the packets.
    boundaries: [...boundaries.filter((index) => index < samples.count), samples.count],
    originTicks: 0,
    endTicks: placed.endTicks,
  };
}

/** The container's durations cannot be trusted: muxers stretch the packet before a hole. */
function packetLengths(track: StoredTrack, timescale: number): (index: number) => number {
  const { codec, sampleRate } = audioDescription(track);
  if (codec !== "opus" && codec !== "flac") {
    const ticks = Math.round(silenceSeconds(track) * timescale);
    return () => ticks;
  }
  const lengths = new Uint32Array(track.samples.count);
  for (const { from, bytes, starts } of new SampleReader().batches(track)) {
    for (const [position, at] of starts.entries()) {
      lengths[from + position] =
        codec === "flac"
          ? flacPacketSamples(bytes.subarray(at))
          : opusPacketSamples(bytes[at] ?? 0, bytes[at + 1] ?? 0);
    }
  }
  return (index) => ((lengths[index] ?? 0) * timescale) / sampleRate;
}

function warnOfRepairs(placed: PlacedAudio, name: string, timescale: number, { warn }: CopyContext): void {
  const seconds = (ticks: number): string => `${(ticks / timescale).toFixed(2)} s`;
  const { holes, overlaps, lateTicks, earlyTicks } = placed;
  const places = ({ count, firstTicks }: PlacedAudio["holes"]): string =>
    `${count > 1 ? `in ${count} places, first ` : ""}at ${clockTime(firstTicks / timescale)}`;
  const faults = [
    lateTicks > 2.5 * UNNOTICED_SECONDS * timescale && `starts ${seconds(lateTicks)} late`,
    holes.count > 0 && `lacks ${seconds(holes.ticks)} ${places(holes)}`,
    earlyTicks > 2.5 * UNNOTICED_SECONDS * timescale && `ends ${seconds(earlyTicks)} early`,
  ].filter(Boolean);
  if (faults.length > 0) warn("gap-filled", `The audio of ${name} ${faults.join(", and ")}. Silence keeps it in step.`);
  if (overlaps.ticks > UNNOTICED_SECONDS * timescale) {
    const overlap = `overlaps itself by ${seconds(overlaps.ticks)} ${places(overlaps)}`;
    warn("part-left-out", `The audio of ${name} ${overlap}. That much is left out, to keep it in step.`);
  }
}
