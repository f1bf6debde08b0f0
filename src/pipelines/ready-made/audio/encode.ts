import { randomUUID } from "node:crypto";
import { basename, join } from "node:path";
import { ReelpackError } from "../../../core/errors.ts";
import { words } from "../../../core/message.ts";
import { audioEncoding } from "../../../ffmpeg/audio/encoding.ts";
import { asItIs, limiter, mixGraph } from "../../../ffmpeg/audio/mix.ts";
import { listedTracks } from "../../../ffmpeg/audio/source-tracks.ts";
import { audioFromZero, followAudioClock } from "../../../ffmpeg/clock.ts";
import { type CutTrack, describeAudio, readRun, type StoredTrack } from "../../../ffmpeg/copy/copy.ts";
import { throughMp4 } from "../../../ffmpeg/copy/read/remux.ts";
import { inputArgs } from "../../../ffmpeg/input.ts";
import { listStreams } from "../../../ffmpeg/listing.ts";
import { readableFile } from "../../../ffmpeg/readable/readable.ts";
import { runFfmpeg, startFfmpeg } from "../../../ffmpeg/run.ts";
import type { SampleRun } from "../../../media/containers/track.ts";
import { feedRuns, PIPED_RUNS } from "../../decode-runs.ts";
import type { RepackageContext } from "../context.ts";
import type { InputAudio } from "../pieces.ts";

const BITS_PER_CHANNEL = 64_000;

/** Encodes the tracks that HLS and DASH cannot carry, as `package` would: in stereo, and also in 5.1 if they have more. */
export async function carryAudio(found: readonly InputAudio[], context: RepackageContext): Promise<InputAudio[]> {
  const carried: InputAudio[] = [];
  for (const [position, audio] of found.entries()) {
    const { group = -1 - position } = audio;
    if (audio.track) carried.push(audio);
    else for (const track of await encode(audio, context)) carried.push({ ...audio, group, isEncoded: true, track });
  }
  return carried;
}

async function encode({ file, index, mix: given }: InputAudio, context: RepackageContext): Promise<StoredTrack[]> {
  const tools = await context.tools();
  const copyPath = (name: string): string => join(context.folder, `${randomUUID()}-${name}`);
  const { path } = await readableFile(tools, file, { copyPath, warn: context.warn });
  const listing = await listStreams(tools, path, file.name);
  const stream = listing.streams.find((each) => each.index === index);
  const subject = `The ${stream?.codec} audio of ${basename(file.name)}`;
  const refusal = new ReelpackError(
    "unsupported",
    words`${subject} cannot be carried, and ffmpeg cannot decode it. Leave it out with --audio-tracks.`,
  );
  const mix =
    given ??
    listedTracks(listing)
      .filter((track) => track.index === index)
      .map(asItIs)[0];
  if (!mix) throw refusal;
  // Tracks are added sample by sample, so those of a mix start together.
  const originSeconds = given ? listing.startSeconds : 0;
  const graph = mixGraph(mix, 0, () => (given ? audioFromZero({ originSeconds }) : followAudioClock({})));
  const source = { channels: mix.channels, sampleRate: stream?.sampleRate };
  const tracks: StoredTrack[] = [];
  for (const count of mix.channels > 3 ? [2, 6] : [Math.min(mix.channels, 2) || 2]) {
    const args = ["-copyts", ...inputArgs(path), ...aacArgs(graph, source, count)];
    const [encoded] = await throughMp4(file.name, context, (output) => runFfmpeg(tools, [...args, ...output]));
    if (!encoded) throw refusal;
    tracks.push({ ...encoded, shiftSeconds: encoded.shiftSeconds + originSeconds + file.shiftSeconds });
  }
  if (!given) context.warn("track-encoded", `${subject} is encoded to AAC, since players cannot stream it as it is.`);
  return tracks;
}

/** Encodes a track that is cut already to AAC in mono or stereo, on the package's timeline. */
export async function stereoAac(cut: CutTrack, context: RepackageContext): Promise<StoredTrack> {
  const { name, format, samples } = cut.track;
  const source = describeAudio(cut.track);
  const tools = await context.tools();
  const args = ["-copyts", ...PIPED_RUNS, ...aacArgs("[0:0]anull", source, Math.min(source.channels, 2))];
  const [encoded] = await throughMp4(name, context, async (output) => {
    for await (const _ of feedRuns(startFfmpeg(tools, [...args, ...output]), runsOf(cut)));
  });
  if (!encoded) throw new ReelpackError("input-damaged", `The audio of ${name} cannot be decoded. Copy it again.`);
  return { ...encoded, shiftSeconds: encoded.shiftSeconds + samples.timeOf(0) / format.timescale };
}

export async function* runsOf(cut: CutTrack): AsyncGenerator<SampleRun> {
  for (let index = 0; index < cut.boundaries.length - 1; index++) yield readRun(cut, index);
}

function aacArgs(graph: string, source: { channels: number; sampleRate?: number }, channels: number): string[] {
  const sampleRate = source.sampleRate === 44_100 ? 44_100 : 48_000;
  const { filter } = audioEncoding("aac", source, { channels, sampleRate });
  // A downmix of floats keeps the loudness of speech, and so may pass full scale.
  const filters = [graph, "aformat=sample_fmts=fltp", `${filter}:sample_fmts=fltp`];
  if (source.channels > channels) filters.push(limiter());
  return [
    "-filter_complex",
    `${filters.join()}[audio]`,
    "-map",
    "[audio]",
    "-c:a",
    "aac",
    "-aac_coder",
    "fast",
    "-b:a",
    String(channels * BITS_PER_CHANNEL),
  ];
}
