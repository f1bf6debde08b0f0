import type { MediaPlaylist } from "../../../media/hls/media-playlist.ts";
import type { MasterEntry } from "../../../media/hls/playlist.ts";
import type { Findings } from "../findings.ts";
import { checkClaims, checkCodecs } from "../streams/claims.ts";
import { averageRate, densestRate, peakRate, RATE_TOLERANCE, rateText } from "../streams/rates.ts";
import { hasVideo, type MeasuredStream } from "../streams/stream.ts";
import type { Timeline } from "./cues.ts";
import type { Variant } from "./master-playlist.ts";

export interface CheckedPlaylist extends Pick<MediaPlaylist, "targetSeconds" | "type" | "hasEndList"> {
  timeline: Timeline;
  stream: MeasuredStream;
}

/** Apple's authoring rule 1.29: while a stream is still growing, its peak may be a quarter over the stated one. */
const LIVE_TOLERANCE = 0.25;
/** A difference this small gets no warning: packagers differ on counting subtitles and a short last segment. */
const UNREMARKABLE = 0.02;

/** Compares what a variant's tag says with the playlists that it plays. */
export function checkVariant(
  variant: Variant,
  checked: (entry: MasterEntry) => CheckedPlaylist | undefined,
  master: string,
  findings: Findings,
): void {
  const main = checked(variant);
  if (!main) return;
  const { attributes, tag, number } = variant;
  const where = `${master} line ${number}`;
  const [width, height] = attributes.get("RESOLUTION")?.split("x").map(Number) ?? [];
  const supplementalCodecs = attributes.get("SUPPLEMENTAL-CODECS");
  checkClaims(
    { width, height, frameRate: Number(attributes.get("FRAME-RATE")), supplementalCodecs },
    main.stream,
    where,
    findings,
  );

  const listed = variant.groups.flatMap(({ renditions }) => renditions).filter(({ uri }) => uri);
  if (!listed.every(checked)) return;
  const playlistsOf = (entries: readonly MasterEntry[]): CheckedPlaylist[] =>
    entries.flatMap((entry) => checked(entry) ?? []);
  const all = [main, ...playlistsOf(listed)];
  const codecs = attributes.get("CODECS");
  if (codecs)
    checkCodecs(
      codecs,
      all.map(({ stream }) => stream),
      where,
      findings,
    );

  const asked = ["CODECS", "AVERAGE-BANDWIDTH", ...(hasVideo(main.stream) ? ["RESOLUTION", "FRAME-RATE"] : [])];
  const lacking = tag === "EXT-X-STREAM-INF" ? asked.filter((name) => !attributes.has(name)) : [];
  if (lacking.length > 0)
    findings.warn("manifest", master, `A variant lacks ${lacking.join(", ")}, which Apple asks for.`);

  if (!all.every(({ stream }) => stream.isWhole) || main.stream.role === "image") return;
  // A rendition of the same kind as the variant's own playlist plays instead of it; any other plays beside it.
  const mainType = hasVideo(main.stream) || attributes.has("RESOLUTION") ? "VIDEO" : "AUDIO";
  const replaces = ({ type, renditions }: Variant["groups"][number]): boolean =>
    type === mainType && (main.stream.formats.length > 0 || playlistsOf(renditions).includes(main) || type === "VIDEO");
  const choices = [
    [main, ...variant.groups.filter(replaces).flatMap(({ renditions }) => playlistsOf(renditions))],
    ...variant.groups.filter((group) => !replaces(group)).map(({ renditions }) => playlistsOf(renditions)),
  ];
  checkRates(attributes, choices, where, findings);
}

/** RFC 8216 §4.3.4.2: a rate is that of the heaviest combination, with one playlist from each set of choices. */
function checkRates(
  attributes: ReadonlyMap<string, string>,
  choices: readonly CheckedPlaylist[][],
  where: string,
  findings: Findings,
): void {
  const heaviest = (rate: (playlist: CheckedPlaylist) => number): number =>
    choices.reduce((total, playlists) => total + Math.max(0, ...playlists.map(rate)), 0);
  const isFinished = choices.flat().every((playlist) => playlist.hasEndList);
  const judge = (name: string, what: string, measured: number, most: number): void => {
    const stated = Number(attributes.get(name));
    const message = `${name} is ${stated}, but the ${what} rate is ${rateText(measured)}.`;
    const isUnder = (tolerance: number): boolean => measured > stated * (1 + tolerance);
    if (isFinished && isUnder(RATE_TOLERANCE)) findings.fault("bandwidth", where, message);
    else if (isUnder(isFinished ? UNREMARKABLE : LIVE_TOLERANCE)) findings.warn("bandwidth", where, message, "low");
    // A player only chooses this variant later than it could.
    else if (isFinished && most < stated * (1 - RATE_TOLERANCE)) findings.warn("bandwidth", where, message, "high");
  };
  const peak = heaviest(({ stream, targetSeconds }) => peakRate(stream, targetSeconds ?? 0));
  judge(
    "BANDWIDTH",
    "peak",
    peak,
    heaviest(({ stream }) => densestRate(stream)),
  );
  const average = heaviest(({ stream }) => averageRate(stream));
  judge("AVERAGE-BANDWIDTH", "average", average, average);
}
