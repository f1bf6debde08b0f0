import { z } from "zod";
import { isFfmpegRefusal } from "../../core/errors.ts";
import { inputArgs } from "../input.ts";
import type { ListedStream, Listing } from "../listing.ts";
import { type LogLine, untilLogIsWhole } from "../log.ts";
import { type FfmpegContext, runFfmpeg } from "../run.ts";
import { seekArgs } from "../seek.ts";

export const audioFindingsSchema = z.object({
  /** The file does not say what its channels are, so `channelLayout` is at best a guess from their number. */
  isUnlabelled: z.boolean().optional(),
  /** These count from 1. They are measured only in unlabelled tracks and in files with several tracks. */
  silentChannels: z.array(z.number()).optional(),
  /** The fourth channel of an unlabelled track holds more than bass, so it is not an LFE channel. */
  hasFullRangeFourth: z.boolean().optional(),
  /** The sample rate or the layout changes in mid-stream. The track is described by what most of it has. */
  changesFormat: z.boolean().optional(),
  /** The track is enabled in an MP4 or QuickTime file, and so are others. It plays with them, or is a choice among them. */
  plays: z.enum(["together", "instead"]).optional(),
});

interface AudioFormat {
  sampleRate: number;
  channels: number;
  channelLayout: string;
}

/** A place where the track has no sound gives no format. */
type Sampled = AudioFormat | undefined;

/** What decoding shows of an audio track. */
export type AudioFindings = z.output<typeof audioFindingsSchema> & Partial<AudioFormat>;

interface ListedFile {
  path: string;
  listing: Listing;
}

// The dither of an unused 16-bit channel peaks at about -80 dB.
const SILENCE_DECIBELS = -70;
/** A few seconds prove that a channel is used, but only the whole track proves that it is not. */
const HEARINGS = [["-t", "5"], ["-t", "90"], []];
// An LFE channel ends at 120 Hz, so little of it passes a filter at 250 Hz.
const ABOVE_BASS = "highpass=250,highpass=250";
const BASS_ONLY_DECIBELS = -20;
// In these containers and codecs each frame states its own format.
const STREAMED_FORMATS = ["mpegts", "mpeg", "wtv", "flv", "aac", "loas"];
const BROADCAST_CODECS = ["ac3", "eac3", "mp2", "aac_latm"];
const SAMPLED_PLACES = [0, 0.1, 0.26, 0.42, 0.58, 0.74, 0.9];
// Where another thread's message has run into a line, only the start of the line is its own.
const FRAME_FORMAT = /^n:.*? channels:(\d+) chlayout:(.+?) rate:(\d+)/;

/** Decodes the tracks whose headers leave something open, and no others. The key is the stream index. */
export async function measureAudio(context: FfmpegContext, file: ListedFile): Promise<Map<number, AudioFindings>> {
  const [levels, formats] = await Promise.all([measureLevels(context, file), measureFormats(context, file)]);
  const all = audioOf(file);
  return new Map(
    all.map((stream) => [
      stream.index,
      { ...levels.get(stream.index), ...formats.get(stream.index), ...playback(stream, all) },
    ]),
  );
}

function playback(stream: ListedStream, all: readonly ListedStream[]): AudioFindings {
  const enabled = all.filter(
    ({ alternateGroup, dispositions }) => alternateGroup !== undefined && dispositions.includes("default"),
  );
  if (enabled.length < 2 || !enabled.includes(stream)) return {};
  const hasRival =
    stream.alternateGroup &&
    enabled.some((other) => other !== stream && other.alternateGroup === stream.alternateGroup);
  return { plays: hasRival ? "instead" : "together" };
}

function audioOf({ listing }: ListedFile): ListedStream[] {
  return listing.streams.filter(({ type, channels, sampleRate }) => type === "audio" && channels && sampleRate);
}

function isUnlabelled({ channels = 0, channelLayout = "", isLayoutGuessed }: ListedStream): boolean {
  return channels > 2 && (isLayoutGuessed || /^\d+ channels$/.test(channelLayout));
}

export function isPcm({ codec }: { codec: string }): boolean {
  return /^(pcm_|s302m)/.test(codec);
}

async function measureLevels(context: FfmpegContext, file: ListedFile): Promise<Map<number, AudioFindings>> {
  const all = audioOf(file);
  const found = new Map<number, AudioFindings>();
  let doubtful = all.filter((stream) => stream.codec !== "none" && (isUnlabelled(stream) || all.length > 1));
  for (const limit of HEARINGS) {
    const heard = await readLevels(context, file.path, doubtful, limit);
    doubtful = doubtful.filter((stream) => {
      const { silentChannels = [], ...others } = heard.get(stream.index) ?? {};
      // Of a labelled track that is costly to decode, it matters only whether all of it is silent.
      const isSettled = silentChannels.length < (isUnlabelled(stream) || isPcm(stream) ? 1 : (stream.channels ?? 0));
      found.set(stream.index, isSettled ? others : { ...others, silentChannels });
      return !isSettled && Number(limit[1]) < (file.listing.statedSeconds ?? Infinity);
    });
  }
  return found;
}

async function readLevels(context: FfmpegContext, path: string, streams: ListedStream[], limit: string[]) {
  const meter = (name: string): string => `astats@${name}=measure_perchannel=Peak_level:measure_overall=none`;
  const chains = streams.map((stream) => {
    const fourth = isUnlabelled(stream) && (stream.channels ?? 0) > 4;
    const treble = fourth
      ? `,pan=mono|c0=c3,aformat=sample_fmts=flt,${ABOVE_BASS},${meter(`treble${stream.index}`)}`
      : "";
    return `[0:${stream.index}]${meter(`all${stream.index}`)}${treble}`;
  });
  const peaks = new Map<string, number[]>();
  let channel = 0;
  const isMeasured = await decode(context, [...limit, ...inputArgs(path)], chains, ({ source, text }) => {
    channel = Number(/^Channel: (\d+)/.exec(text)?.[1] ?? channel);
    const peak = /^Peak level dB: (\S+)/.exec(text)?.[1];
    const name = /(all|treble)\d+$/.exec(source)?.[0];
    if (!peak || !name) return;
    const levels = peaks.get(name) ?? [];
    levels[channel - 1] = Math.max(levels[channel - 1] ?? -Infinity, peak === "-inf" ? -Infinity : Number(peak));
    peaks.set(name, levels);
  });
  return new Map(
    streams.map((stream): [number, AudioFindings] => {
      const levels = (isMeasured && peaks.get(`all${stream.index}`)) || [];
      const [treble = -Infinity] = peaks.get(`treble${stream.index}`) ?? [];
      const silent = levels.flatMap((peak, index) => (peak < SILENCE_DECIBELS ? [index + 1] : []));
      const findings = {
        isUnlabelled: isUnlabelled(stream) || undefined,
        silentChannels: silent.length > 0 ? silent : undefined,
        hasFullRangeFourth: treble > Math.max(SILENCE_DECIBELS, (levels[3] ?? 0) + BASS_ONLY_DECIBELS) || undefined,
      };
      return [stream.index, findings];
    }),
  );
}

function measureFormats(context: FfmpegContext, file: ListedFile): Promise<Map<number, AudioFindings>> {
  const { format, startSeconds, statedSeconds = 0 } = file.listing;
  const streams = audioOf(file).filter(
    ({ codec }) => statedSeconds && (STREAMED_FORMATS.includes(format) || BROADCAST_CODECS.includes(codec)),
  );
  // Other containers seek to the picture's last keyframe, which may be far back, so ffmpeg must read on from there.
  const landsNear = ["mpegts", "mpeg"].includes(format);
  return sampleFormats(context, file, streams, (place) => {
    if (!place) return [];
    return landsNear ? seekArgs(startSeconds + place * statedSeconds) : ["-ss", (place * statedSeconds).toFixed(3)];
  });
}

/** Decodes a little at each of a few places, in one run, and takes the format that most of them have. */
export async function sampleFormats(
  context: FfmpegContext,
  { path, listing }: ListedFile,
  streams: readonly ListedStream[],
  argsToReach: (fraction: number) => string[],
): Promise<Map<number, AudioFindings>> {
  // Opening each input would decode a picture. Newer ffmpeg refuses this option for a file that has none.
  const skipPictures = listing.streams.some(({ width }) => width) ? ["-skip_frame", "all"] : [];
  const inputs = SAMPLED_PLACES.flatMap((place) => [
    ...argsToReach(place),
    ...["-t", "1", "-threads", "1", ...skipPictures, ...inputArgs(path)],
  ]);
  const chains = streams.flatMap(({ index }) =>
    SAMPLED_PLACES.map((_, input) => `[${input}:${index}]ashowinfo@${index}at${input}`),
  );
  const seen = new Map(streams.map(({ index }) => [index, SAMPLED_PLACES.map((): Sampled => undefined)]));
  await untilLogIsWhole(context, "the audio", async () => {
    let areLinesMixed = false;
    await decode(context, inputs, chains, ({ source, text }) => {
      const [, index, input] = /(\d+)at(\d+)$/.exec(source) ?? [];
      const [, channels, channelLayout, rate] = FRAME_FORMAT.exec(text) ?? [];
      const formats = seen.get(Number(index));
      areLinesMixed ||= /.n:\d+ pts:/.test(text);
      if (formats && channelLayout)
        formats[Number(input)] ??= { sampleRate: Number(rate), channels: Number(channels), channelLayout };
    });
    return { isLogWhole: !areLinesMixed || [...seen.values()].flat().every(Boolean) };
  });
  return new Map(streams.map((stream) => [stream.index, commonestFormat(stream, seen.get(stream.index) ?? [])]));
}

function commonestFormat(listed: ListedStream, [first, ...later]: Sampled[]): AudioFindings {
  const spread = later.filter((format) => format !== undefined);
  const isSame = (a: Partial<AudioFormat>) => (b: Partial<AudioFormat>) =>
    a.sampleRate === b.sampleRate && a.channels === b.channels;
  const votes = (format: AudioFormat): number => spread.filter(isSame(format)).length;
  const [commonest] = spread.toSorted((a, b) => votes(b) - votes(a) || b.channels - a.channels);
  if (!commonest || [first ?? listed, listed, ...spread].every(isSame(commonest))) return {};
  return { ...commonest, changesFormat: true };
}

/** Says whether ffmpeg succeeded. A track that does not decode is reported by the code that reads it in earnest. */
async function decode(
  context: FfmpegContext,
  inputs: string[],
  chains: string[],
  onLog: (line: LogLine) => void,
): Promise<boolean> {
  if (chains.length === 0) return false;
  // Each chain has a graph of its own, because a change of format restarts every filter of a graph.
  const graphs = chains.flatMap((chain, index) => [
    "-filter_complex",
    `${chain}[out${index}]`,
    "-map",
    `[out${index}]`,
  ]);
  try {
    const args = [...inputs, "-filter_complex_threads", "1", ...graphs, "-f", "null", "-"];
    await runFfmpeg(context, args, { logLevel: "info", onLog });
    return true;
  } catch (error) {
    if (!isFfmpegRefusal(error)) throw error;
    context.logger?.debug?.(`The audio could not be measured: ${error.message}`);
    return false;
  }
}
