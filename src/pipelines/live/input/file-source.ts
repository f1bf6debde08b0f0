import { join } from "node:path";
import { fileFingerprint } from "../../../core/files/fingerprint.ts";
import { words } from "../../../core/message.ts";
import { requireSound } from "../../../ffmpeg/audio/decodable.ts";
import { sourceTracks } from "../../../ffmpeg/audio/source-tracks.ts";
import { captionTracks } from "../../../ffmpeg/captions/tracks.ts";
import { inputArgs } from "../../../ffmpeg/input.ts";
import { withPictureChoices } from "../../../ffmpeg/pictures/picture-choices.ts";
import { frameFactor, restoredRate } from "../../../ffmpeg/pictures/restore-frames.ts";
import { readSourceInfo, type SourceInfo } from "../../../ffmpeg/probe/source-info.ts";
import { readableFile } from "../../../ffmpeg/readable/readable.ts";
import { seekArgs, seekForKeyframe } from "../../../ffmpeg/seek.ts";
import { breakEnd } from "../../../media/events/tracker.ts";
import { perSecond } from "../../../media/frame-rate.ts";
import { type DecoderOptions, pictureOptions, soundOptions } from "../decode/args.ts";
import { readDecoded, startDecoder } from "../decode/decoder.ts";
import type { PictureBuffer, SoundBuffer } from "../feed/buffers.ts";
import { Feed, startOf } from "../feed/feed.ts";
import { type InputDescription, matchRenditions } from "../format.ts";
import type { FileInput } from "./input.ts";
import { chooseAudio, type SourceContext } from "./source.ts";

export interface FileContext extends SourceContext {
  tempFolder: string;
  /** How much of this file a killed run has played. It is known once the stream has started. */
  playedSeconds: Promise<number>;
}

/** Decoders and the deinterlacer need some input before the first frame that is wanted. */
const RUN_UP_SECONDS = 1;

/** Measures a file as `package` does, and decodes it. It resolves when all is in the feed. */
export async function playFile(input: FileInput, context: FileContext): Promise<void> {
  const { settings, warn, tempFolder } = context;
  const choice = { program: settings.program, copyPath: (name: string) => join(tempFolder, name), warn };
  const readable = await readableFile(context, input, choice);
  const { info: found, path } = await readSourceInfo(context, { ...input, path: readable.path }, tempFolder);
  if (found.damage) warn("source-damaged", `The source is damaged: ${found.damage}. What decodes is streamed.`);
  for (const { code, message } of found.warnings) warn(code, message);
  if (!settings.audioTracks) requireSound(found, input.name, words`--audio-tracks none`);
  const info = withPictureChoices(found, { ...settings, codec: ["h264"] }, warn);
  const { media, clock } = info;
  const [listed] = media.video;
  const video = info.video && {
    ...info.video,
    frameRate: restoredRate(info.video.picture, info.video.timing, listed?.frameRate),
  };
  const audio = chooseAudio(sourceTracks(info), media, context);
  const isCounted = clock === "renumbered";
  const captioned = video &&
    listed && { ...listed, path, hasCaptions: media.hasCaptions, countedRate: isCounted ? video.frameRate : undefined };
  const captions = captioned ? await captionTracks(context, captioned, warn) : [];

  const feed = new Feed("file", context.frames);
  const format = context.onDescribed({ media, video, audio, fileKey: await fileFingerprint(input.path) }, feed);
  const start = (isCounted ? 0 : originOf(info, audio)) + (await context.playedSeconds);
  feed.cursorSeconds = start;
  for (const event of info.events ?? []) {
    if ((event.kind === "break" ? breakEnd(event) : event.startSeconds) >= start) feed.marks.change({ event });
  }
  const cues = captions.flatMap(({ number, cues: all }) =>
    all.map((cue) => ({ kind: "caption" as const, channel: number, cue })),
  );
  for (const mark of cues.sort((a, b) => a.cue.startSeconds - b.cue.startSeconds)) {
    const cue = { ...mark.cue, startSeconds: Math.max(start, mark.cue.startSeconds) };
    if (cue.endSeconds > start) feed.marks.add(cue.startSeconds, { ...mark, cue });
  }

  const decode = async (
    buffer: PictureBuffer | SoundBuffer,
    options: DecoderOptions,
    seek: number | undefined,
  ): Promise<void> => {
    buffer.fedSeconds = Infinity;
    const decoder = startDecoder(context, [...seekArgs(seek), ...inputArgs(path)], options);
    await readDecoded(decoder, buffer, context).finally(() => buffer.end());
  };
  const decoding: Promise<void>[] = [];
  const canSeek = clock === "indexed" || clock === "scanned";
  if (video && format.picture) {
    const { picture, timing, frameRate } = video;
    const keyframe = timing.keyframeSeconds.slice(1).findLast((seconds) => canSeek && seconds < start - RUN_UP_SECONDS);
    const seek = keyframe && seekForKeyframe(keyframe, { isIndexed: clock === "indexed", aimsEarly: false });
    const count = isCounted ? [`setpts=N*${frameFactor(picture) / perSecond(frameRate)}/TB`] : [];
    const options = pictureOptions(
      isCounted ? { ...picture, firstSeconds: 0 } : picture,
      format.picture,
      context,
      count,
    );
    feed.pictures.lastsUntilSeconds = isCounted ? -Infinity : timing.endSeconds;
    decoding.push(decode(feed.pictures, options, seek));
  }
  const places = matchRenditions(
    audio.map(({ labels }) => labels),
    format.audio,
    new Set(),
  );
  for (const [index, { mix }] of audio.entries()) {
    const place = places[index];
    for (const track of place === undefined ? [] : mix.tracks) {
      const seek = start - 3 * RUN_UP_SECONDS;
      const seeks = canSeek && seek > (track.timing?.startSeconds ?? Infinity);
      const options = soundOptions(mix, track, isCounted ? ["asetpts=N/SR/TB"] : []);
      decoding.push(decode(feed.addSound(place ?? 0), options, seeks ? seek : undefined));
    }
  }
  feed.isClosed = true;
  await Promise.all(decoding);
}

function originOf({ video }: SourceInfo, audio: InputDescription["audio"]): number {
  const sound = Math.min(
    ...audio.flatMap(({ mix }) => mix.tracks.map(({ timing }) => timing?.startSeconds ?? Infinity)),
  );
  return startOf(sound, video?.picture.firstSeconds);
}
