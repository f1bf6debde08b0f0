import { randomUUID } from "node:crypto";
import { basename, join } from "node:path";
import { ReelpackError } from "../../../core/errors.ts";
import { words } from "../../../core/message.ts";
import { audioEncoding } from "../../../ffmpeg/audio/encoding.ts";
import { limiter } from "../../../ffmpeg/audio/mix.ts";
import { followAudioClock } from "../../../ffmpeg/clock.ts";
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
    const { file, index, track, group = -1 - position } = audio;
    if (track) {
      carried.push(audio);
      continue;
    }
    const tools = await context.tools();
    const copyPath = (name: string): string => join(context.folder, `${randomUUID()}-${name}`);
    const { path } = await readableFile(tools, file, { copyPath, warn: context.warn });
    const stream = (await listStreams(tools, path, file.name)).streams.find((each) => each.index === index);
    const { codec = audio.codec, channels = 0, sampleRate } = stream ?? {};
    const subject = `The ${codec} audio of ${basename(file.name)}`;
    const input = ["-copyts", ...inputArgs(path), "-map", `0:${index}`];
    for (const count of channels > 3 ? [2, 6] : [Math.min(channels, 2) || 2]) {
      const args = [...input, ...aacArgs({ channels, sampleRate }, count, followAudioClock({}))];
      const [encoded] = await throughMp4(file.name, context, (output) => runFfmpeg(tools, [...args, ...output]));
      if (!encoded) {
        const message = words`${subject} cannot be carried, and ffmpeg cannot decode it. Leave it out with --audio-tracks.`;
        throw new ReelpackError("unsupported", message);
      }
      const shiftSeconds = encoded.shiftSeconds + file.shiftSeconds;
      carried.push({ ...audio, group, isEncoded: true, track: { ...encoded, shiftSeconds } });
    }
    context.warn("track-encoded", `${subject} is encoded to AAC, since players cannot stream it as it is.`);
  }
  return carried;
}

/** Encodes a track that is cut already to AAC in mono or stereo, on the package's timeline. */
export async function stereoAac(cut: CutTrack, context: RepackageContext): Promise<StoredTrack> {
  const { name, format, samples } = cut.track;
  const source = describeAudio(cut.track);
  const tools = await context.tools();
  const args = ["-copyts", ...PIPED_RUNS, ...aacArgs(source, Math.min(source.channels, 2), [])];
  const [encoded] = await throughMp4(name, context, async (output) => {
    for await (const _ of feedRuns(startFfmpeg(tools, [...args, ...output]), runsOf(cut)));
  });
  if (!encoded) throw new ReelpackError("input-damaged", `The audio of ${name} cannot be decoded. Copy it again.`);
  return { ...encoded, shiftSeconds: encoded.shiftSeconds + samples.timeOf(0) / format.timescale };
}

export async function* runsOf(cut: CutTrack): AsyncGenerator<SampleRun> {
  for (let index = 0; index < cut.boundaries.length - 1; index++) yield readRun(cut, index);
}

function aacArgs(source: { channels: number; sampleRate?: number }, channels: number, first: string[]): string[] {
  const sampleRate = source.sampleRate === 44_100 ? 44_100 : 48_000;
  const { filter } = audioEncoding("aac", source, { channels, sampleRate });
  // A downmix of floats keeps the loudness of speech, and so may pass full scale.
  const filters = ["aformat=sample_fmts=fltp", ...first, `${filter}:sample_fmts=fltp`];
  if (source.channels > channels) filters.push(limiter());
  return ["-af", filters.join(), "-c:a", "aac", "-aac_coder", "fast", "-b:a", String(channels * BITS_PER_CHANNEL)];
}
