import type { Labels } from "../../media/presentation.ts";

/** A name from a file, as one line that both a playlist (RFC 8216 §4.1) and XML can hold. */
export function plainText(text: string): string {
  return text
    .replace(/[\p{Cc}\p{Cs}\s\ufffe\uffff]+/gu, " ")
    .trim()
    .normalize("NFC");
}

/** Apple's authoring specification, 9.17: a player takes the first track that fits, so plain ones come first. */
export function plainFirst<Track>(tracks: readonly Track[], labelsOf: (track: Track) => Labels): Track[] {
  return tracks.toSorted((a, b) => Number(!!labelsOf(a).role) - Number(!!labelsOf(b).role));
}

/** The language if it has the form of an RFC 5646 tag, else `und`. */
export function wellFormedLanguage(language: string): string {
  return /^[a-z]{1,8}(-[a-z\d]{1,8})*$/i.test(language) ? language : "und";
}
