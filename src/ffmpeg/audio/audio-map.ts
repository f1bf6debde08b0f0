import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { languageTag } from "../../core/text/language.ts";
import { asItIs, type Mix, overlaid, routed, type SourceChannel, type SourceTrack } from "./mix.ts";

const MIX_PREFIX = "mix=";
const LAYOUTS = ["mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"];

/** Reads one value of `--audio-map`, whose syntax the option has checked. */
export function mappedMix(text: string, tracks: readonly SourceTrack[]): Mix {
  const refuse = (fault: string): never => {
    const present = tracks.map(({ number, channels }) => `${number} (${channels} channel${channels > 1 ? "s" : ""})`);
    const message = words`Cannot use --audio-map ${text}: ${fault}. The source's audio tracks are: ${present.join(", ") || "none"}.`;
    throw new ReelpackError("invalid-options", message);
  };
  const [pieces = "", language] = text.split(":");
  const channelsOf = (piece: string): SourceChannel[] => {
    const [number, from, to] = piece.split(/[.-]/).map(Number);
    const track = tracks.find((each) => each.number === number) ?? refuse(`there is no track ${number}`);
    const [first, last] = [from ?? 1, to ?? from ?? track.channels];
    if (last > track.channels) refuse(`track ${number} has no channel ${last}`);
    if (last < first) refuse(`the range ${first}-${last} runs backwards`);
    return Array.from({ length: last - first + 1 }, (_, offset) => ({ track, channel: first - 1 + offset }));
  };
  if (pieces.startsWith(MIX_PREFIX)) {
    const [first, ...others] = pieces
      .slice(MIX_PREFIX.length)
      .split("+")
      .map((piece) => {
        const [left, ...rest] = channelsOf(piece);
        if (!left || rest.length > 1)
          return refuse(`${piece} has over two channels, and only mono and stereo can be mixed`);
        return routed(
          left.track,
          rest.length ? "stereo" : "mono",
          [left, ...rest].map((channel) => [channel]),
        );
      });
    return { ...overlaid([first ?? refuse("it names no channel"), ...others]), language: languageTag(language) };
  }
  const channels = pieces.split("+").flatMap(channelsOf);
  const { track } = channels[0] ?? refuse("it names no channel");
  const layout = LAYOUTS[channels.length - 1] ?? refuse(`it has ${channels.length} channels, and 8 is the most`);
  const isWhole = /^\d+$/.test(pieces) && !track.isUnlabelled;
  const routes = channels.map((channel) => [channel]);
  return { ...(isWhole ? asItIs(track) : routed(track, layout, routes)), language: languageTag(language) };
}
