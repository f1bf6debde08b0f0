import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { captionTracks } from "../../ffmpeg/captions/tracks.ts";
import { fileAddress } from "../../ffmpeg/input.ts";
import type { ListedStream } from "../../ffmpeg/listing.ts";
import { webVtt } from "../../media/subtitles/webvtt.ts";
import { subtitleCodec } from "./copying.ts";
import type { Conversion, Track } from "./tracks.ts";

/**
 * Turns the closed captions of a video that is encoded into subtitle tracks. Most encoders drop captions, and the
 * others garble them when the frame rate changes, so they are also turned off in `video`.
 */
export async function closedCaptionTracks(conversion: Conversion, video: Track | undefined): Promise<Track[]> {
  const { context, parts, container, settings } = conversion;
  const [part] = parts;
  if (!video?.picture || !parts.some(({ hasCaptions }) => hasCaptions)) return [];
  if (/26[45]|hevc|mpeg2/.test(String(video.options.c))) video.options.a53cc = 0;
  if (parts.length > 1 || !container.subtitles || !part.video) {
    const reason = parts.length > 1 ? "joins do not carry them" : `${container.name} cannot hold them`;
    context.warn("track-left-out", `The closed captions are left out: ${reason}.`);
    return [];
  }
  const { stream, timing } = part.video;
  const countedRate = part.isRenumbered ? { frames: 1, seconds: timing.usualStepSeconds } : undefined;
  const captioned = { path: part.path, index: stream.index, codec: stream.codec, hasCaptions: true, countedRate };
  const offsetSeconds = -settings.start - (part.isRenumbered ? 0 : part.listing.startSeconds);
  const tracks: Track[] = [];
  for (const { cues, title = "" } of await captionTracks(context, captioned, context.warn)) {
    const text = webVtt(cues, { offsetSeconds, durationSeconds: settings.duration ?? part.seconds - settings.start });
    if (!text.includes("-->")) continue;
    const path = join(context.folder, `captions-${tracks.length}.vtt`);
    await writeFile(path, text);
    const source: ListedStream = {
      index: 0,
      type: "subtitle",
      codec: "text",
      dispositions: ["hearing impaired"],
      metadata: { title },
    };
    tracks.push({
      type: "subtitle",
      from: `${parts.length + tracks.length}:0`,
      source,
      options: { c: subtitleCodec(source, container) ?? "copy" },
      inputArgs: ["-f", "webvtt", "-i", fileAddress(path)],
    });
  }
  return tracks;
}
