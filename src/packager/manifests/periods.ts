import { ReelpackError } from "../../core/errors.ts";
import { type AudioRendition, type Period, renditionsOf, type VideoRendition } from "../../media/presentation.ts";

/** Renditions among which a player switches without another decoder. */
export function familyOf(rendition: VideoRendition | AudioRendition): string {
  return "range" in rendition && rendition.range !== "SDR" ? `${rendition.codec} ${rendition.range}` : rendition.codec;
}

/**
 * Gives the periods with only the codecs that all of them have, and refuses those that cannot play in one stream.
 * `names` are what an error calls them.
 */
export function joinablePeriods([first, ...rest]: readonly [Period, ...Period[]], names: readonly string[] = []) {
  const periods = [first, ...rest];
  const refusal = (what: string, traitsOf: (period: Period) => string[], remedy: string): ReelpackError => {
    const found = periods.map((period, index) => {
      const traits = [...new Set(traitsOf(period))].join(" and ") || "none";
      return `${names[index] ?? `part ${index + 1}`} has ${traits}`;
    });
    const message = `These cannot play in one stream, because their ${what} differs: ${found.join(", ")}. ${remedy}`;
    return new ReelpackError("unsupported", message);
  };
  const schemesOf = (period: Period): string[] =>
    renditionsOf({ periods: [period] }).flatMap(({ protection }) => protection?.scheme ?? []);
  if (new Set(periods.flatMap(schemesOf)).size > 1) {
    throw refusal("encryption", schemesOf, 'Give them one scheme with "reelpack update".');
  }
  const shared = new Set<string>();
  for (const kind of ["video", "audio"] as const) {
    const familiesOf = (period: Period): string[] => period[kind].map(familyOf);
    const common = familiesOf(first).filter((family) => rest.every((period) => familiesOf(period).includes(family)));
    if (common.length === 0 && periods.some((period) => period[kind].length > 0)) {
      throw refusal(kind, familiesOf, `Package them so that each has ${kind} in a codec that the others have.`);
    }
    for (const family of common) shared.add(family);
  }
  const narrowed = (period: Period): Period => ({
    ...period,
    video: period.video.filter((rung) => shared.has(familyOf(rung))),
    audio: period.audio.filter((rendition) => shared.has(familyOf(rendition))),
  });
  return [narrowed(first), ...rest.map(narrowed)] satisfies [Period, ...Period[]];
}
