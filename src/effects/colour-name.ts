import { ReelpackError } from "../errors.ts";
import { type FfmpegContext, runFfmpeg } from "../ffmpeg/run.ts";
import { suggestion } from "../options/parse.ts";

const SURELY_KNOWN = /^(?:black|white|(?:#|0x)?[\da-f]{6,8})$/i;

/** Refuses a colour name that ffmpeg does not know, which some filters would pass over in silence. */
export async function checkColour(colour: string, context: FfmpegContext): Promise<void> {
  if (SURELY_KNOWN.test(colour)) return;
  const listing = (await runFfmpeg(context, ["-colors"])).toString().toLowerCase();
  const names = Array.from(listing.matchAll(/^(\w+) +#[\da-f]{6}/gm), (match) => match[1] ?? "");
  if (names.includes(colour.toLowerCase())) return;
  const message = `There is no colour "${colour}".${suggestion(colour, names)} Give a name such as white, or hex digits such as #1e90ff.`;
  throw new ReelpackError("invalid-options", message);
}
