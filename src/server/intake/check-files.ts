import { ReelpackError } from "../../core/errors.ts";
import { NamedFile } from "../../core/files/named-file.ts";
import { labelsFromFileName } from "../../core/text/track-labels.ts";
import type { Media } from "../../ffmpeg/probe/media.ts";
import { probe } from "../../ffmpeg/probe/probe.ts";
import { readSubtitleFile } from "../../media/subtitles/read-file.ts";
import { saveStills } from "../../tools/convert/images/stills.ts";
import { durationText } from "../http/sizes.ts";
import type { JobContext } from "../jobs/context.ts";
import { inputFileName, type JobRequest, trackFileName } from "../jobs/job.ts";

// These refuse files that cannot be packaged, while their client is still there to be told.

export async function checkUploadedInput(
  id: string,
  { name, tracks = [] }: JobRequest,
  context: JobContext,
  signal: AbortSignal,
): Promise<void> {
  const { video } = await checkMedia(
    new NamedFile(context.folder.upload(id, inputFileName(name)), name),
    context,
    signal,
  );
  if (!video[0]?.isStill || tracks.some(({ kind }) => kind === "audio")) return;
  throw new ReelpackError("unsupported", `${name} is a still picture, not a video. Send it with an audio file.`);
}

export async function checkUploadedTracks(
  id: string,
  { tracks = [], options }: Pick<JobRequest, "tracks" | "options">,
  context: JobContext,
  signal: AbortSignal,
): Promise<void> {
  const encoding = typeof options.subtitleEncoding === "string" ? options.subtitleEncoding : undefined;
  for (const [index, { kind, name }] of tracks.entries()) {
    const path = context.folder.upload(id, trackFileName(name, index));
    if (kind === "subtitle") {
      // The job reads the file again, and reports its warnings.
      await readSubtitleFile(path, {
        name,
        encoding,
        language: labelsFromFileName(name).language,
        onWarning: () => {},
      });
    } else if ((await checkMedia(new NamedFile(path, name), context, signal)).audio.length === 0) {
      throw new ReelpackError("unsupported", `${name} has no audio, so it cannot be an audio track.`);
    }
  }
}

/** It is decoded here, because an update would call it by its path on the server. */
export async function checkPoster(file: NamedFile, context: JobContext, signal: AbortSignal): Promise<void> {
  if (!(await checkMedia(file, context, signal)).video[0]?.isStill) {
    throw new ReelpackError("unsupported", `${file.name} is not a still picture, so it cannot be a poster.`);
  }
  await saveStills(file, { at: 0, output: `${file.path}.jpg`, ffmpeg: context.settings.ffmpeg, signal });
}

async function checkMedia(file: NamedFile, { settings }: JobContext, signal: AbortSignal): Promise<Media> {
  const { ffmpeg, maxDuration } = settings;
  const media = await probe(file, { ffmpeg, signal, mediaInfo: false }).finally(() => signal.throwIfAborted());
  if (media.durationSeconds <= maxDuration) return media;
  const message = `${file.name} lasts ${durationText(media.durationSeconds)}, and the limit is ${durationText(maxDuration)}. Send a shorter one.`;
  throw new ReelpackError("limit-exceeded", message);
}
