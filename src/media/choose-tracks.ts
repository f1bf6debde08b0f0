import { ReelpackError } from "../core/errors.ts";
import { type Wording, words } from "../core/message.ts";
import { languageTag } from "../core/text/language.ts";

/** Each is a language, a number that counts the tracks of one kind from 1, or `none`. */
export type TrackWishes = readonly (string | number)[];

/** The tracks that a user names, in the order of the wishes. `noMatch` starts the refusal of a wish. */
export function chooseTracks<Track>(
  tracks: readonly Track[],
  wishes: TrackWishes,
  describe: (track: Track) => { numbers: number[]; language?: string },
  noMatch: (wish: string) => Wording,
): Track[] {
  const described = tracks.map((track) => {
    const { numbers, language } = describe(track);
    return { track, numbers, language: languageTag(language) ?? "und" };
  });
  const chosen = wishes.map(String).flatMap((wish) => {
    const wanted = wish === "und" ? wish : languageTag(wish);
    const matches = described.filter(({ numbers, language }) =>
      /^\d+$/.test(wish) ? numbers.includes(Number(wish)) : `${language}-`.startsWith(`${wanted}-`),
    );
    if (matches.length > 0 || wish === "none") return matches.map(({ track }) => track);
    const present = described.map(({ numbers, language }) => `${numbers.join("+")} (${language})`).join(", ");
    throw new ReelpackError("invalid-options", words`${noMatch(wish)} The source has: ${present || "none"}.`);
  });
  return [...new Set(chosen)];
}
