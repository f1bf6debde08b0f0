import { ReelpackError } from "../../../core/errors.ts";
import { placeChannels } from "../../../ffmpeg/audio/arrange.ts";
import type { Mix } from "../../../ffmpeg/audio/mix.ts";
import { oneMix } from "../../one-mix.ts";
import type { AudioReadSettings } from "../options.ts";
import type { Source } from "../source.ts";

/** The track that a reader's settings name. A device has none. */
export async function chooseMix(
  { file, name, context, lifetime }: Source,
  settings: AudioReadSettings,
): Promise<Mix | undefined> {
  const { track, audioMap, channels = Infinity } = settings;
  if (audioMap && (audioMap.length > 1 || track || !file)) {
    const message = "A reader gives one track of a file. Give audioMap one value, such as 1+2, and leave out track.";
    throw new ReelpackError("invalid-options", message);
  }
  const mix = file && (await oneMix(context, { ...file, name }, settings, lifetime.warn));
  return mix && channels < mix.channels ? placeChannels(mix, lifetime.warn) : mix;
}
