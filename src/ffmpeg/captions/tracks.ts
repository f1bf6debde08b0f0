import { messageOf, throwIfAborted } from "../../core/errors.ts";
import { languageName } from "../../core/text/language.ts";
import type { Warn } from "../../core/warnings.ts";
import type { TrackDescription } from "../../media/labels.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import type { FfmpegContext } from "../run.ts";
import { hasCaptionData } from "./detect.ts";
import { type CaptionedVideo, readClosedCaptions } from "./extract.ts";

export interface CaptionSource extends CaptionedVideo {
  /** Absent if the file has not been searched yet. */
  hasCaptions?: boolean;
  /** The language of the main audio. */
  language?: string;
}

/** The captions do not state their language, but by convention CC1 has that of the programme. */
export function captionLabels(number: number, programmeLanguage?: string): TrackDescription {
  const language = number === 1 ? programmeLanguage : undefined;
  const title = language ? `${languageName(language)} (CC)` : `Captions (CC${number})`;
  return { language, title, role: "sdh", isDefault: false };
}

/** Makes a subtitle track of each channel of closed captions, with times on the source's clock. */
export async function captionTracks(
  context: FfmpegContext,
  video: CaptionSource,
  warn: Warn,
): Promise<(TrackDescription & { number: number; cues: Cue[] })[]> {
  if (!(video.hasCaptions ?? (await hasCaptionData(video.path, video.codec, context)))) return [];
  try {
    const { channels, hasCea708 } = await readClosedCaptions(context, video);
    if (channels.length === 0 && hasCea708) {
      warn(
        "track-left-out",
        "The video's CEA-708 captions are left out: only CEA-608 is read. Give a text version with --subtitle.",
      );
    }
    return channels.map(({ number, cues }) => ({ number, cues, ...captionLabels(number, video.language) }));
  } catch (error) {
    throwIfAborted(context.signal);
    warn("track-left-out", `The video's closed captions are left out. ${messageOf(error)}`);
    return [];
  }
}
