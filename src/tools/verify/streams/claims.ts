import type { Findings } from "../findings.ts";
import { isKnownScheme } from "../media/mp4-encryption.ts";
import type { CipherClaim, MediaFormat } from "../media/span.ts";
import type { MeasuredStream } from "./stream.ts";

/** Holds what a manifest says of a stream's media. */
export interface Claims {
  width?: number;
  height?: number;
  frameRate?: number;
  sampleRate?: number;
  channels?: number;
  atmosComplexity?: number;
  /** Such as `dvh1.08.07/db4h`. */
  supplementalCodecs?: string;
}

const FRAME_RATE_TOLERANCE = 0.02;
/** HE-AAC may be declared as plain AAC at half its sample rate, and only decoding would show it. */
const mayHideHeAac = ({ codecs, sampleRate = Infinity }: MediaFormat): boolean =>
  codecs === "mp4a.40.2" && sampleRate <= 24000;

export function checkClaims(claims: Claims, stream: MeasuredStream, where: string, findings: Findings): void {
  const mismatch = (what: string, stated: string | number, actual: string | number): void =>
    findings.fault("format", where, `It gives ${stream.name} a ${what} of ${stated}, but the media has ${actual}.`);
  // A stream may change its size, and the manifest then gives the largest.
  const [video] = stream.formats.filter(({ width }) => width).sort((a, b) => (b.width ?? 0) - (a.width ?? 0));
  if (video) {
    const { width = video.width, height = video.height } = claims;
    const matches = [width === video.width, height === video.height];
    if (!(video.hasOblongPixels ? matches.some(Boolean) : matches.every(Boolean))) {
      mismatch("resolution", `${width}x${height}`, `${video.width}x${video.height}`);
    }
  }
  if (claims.frameRate && stream.frameRates) {
    const { sustained, instant } = stream.frameRates;
    const isTrue =
      claims.frameRate >= sustained * (1 - FRAME_RATE_TOLERANCE) &&
      claims.frameRate <= instant * (1 + FRAME_RATE_TOLERANCE);
    // A variable frame rate has no single correct value, so it is not judged.
    if (!isTrue && instant < sustained * 1.1)
      mismatch("frame rate", Number(claims.frameRate.toFixed(3)), Number(sustained.toFixed(3)));
  }
  // The parts of a join may differ, and the manifest then describes one of them.
  const audio = stream.formats.filter(({ kind }) => kind === "audio");
  for (const [what, field] of [
    ["sample rate", "sampleRate"],
    ["channel count", "channels"],
    ["Dolby Atmos complexity", "atmosComplexity"],
  ] as const) {
    const stated = claims[field];
    const fits = (format: MediaFormat): boolean =>
      stated === (format[field] ?? stated) || (mayHideHeAac(format) && stated === 2 * (format[field] ?? 0));
    if (stated && audio[0] && !audio.some(fits)) mismatch(what, stated, audio[0][field] || "none");
  }
  const [, dolbyVision] = /\b(?:dv[ah][1ev]|dav1)\.(\d\d)\./.exec(claims.supplementalCodecs ?? "") ?? [];
  if (dolbyVision && video && !stream.formats.some((format) => format.dolbyVisionProfile === Number(dolbyVision)))
    mismatch("Dolby Vision profile", Number(dolbyVision), video.dolbyVisionProfile ?? "none");
}

/** A device that is told the wrong mode of AES gets its licence, and then shows noise or nothing. */
export function checkCiphers(
  claims: readonly CipherClaim[],
  formats: readonly MediaFormat[],
  where: string,
  findings: Findings,
): void {
  const schemes = formats.flatMap(({ protection }) => protection?.scheme ?? []).filter(isKnownScheme);
  for (const { mode, claimant } of schemes.length > 0 ? claims : []) {
    if (schemes.some((scheme) => scheme.startsWith("cbc") === (mode === "CBC"))) continue;
    findings.fault(
      "encryption",
      where,
      `${claimant} means AES-${mode}, but the media is encrypted with ${schemes[0]}.`,
    );
  }
}

/** Every format in the streams must be among the codec strings, and each string must be true of some format. */
export function checkCodecs(
  codecs: string,
  streams: readonly MeasuredStream[],
  where: string,
  findings: Findings,
): void {
  const listed = codecs.split(",").map((codec) => codec.trim());
  const playing = streams.filter(({ role }) => role === "media" || role === "i-frames");
  const unused = new Set(listed.filter((codec) => !/^(wvtt|stpp)/.test(codec)));
  for (const { name, formats } of playing) {
    for (const format of formats.filter(({ kind }) => kind !== "text")) {
      const agreeing = listed.filter((codec) => agrees(codec, format));
      for (const codec of agreeing) unused.delete(codec);
      if (agreeing.length > 0) continue;
      findings.fault("codecs", where, `It gives the codecs "${codecs}", but ${name} holds ${format.codecs}.`);
      unused.clear();
    }
  }
  if (playing.length === 0 || playing.some(({ formats }) => formats.length === 0)) return;
  for (const codec of unused)
    findings.fault("codecs", where, `It lists the codec ${codec}, which is not in the media.`);
}

function agrees(codec: string, format: MediaFormat): boolean {
  const [stated, actual] = [decidingFields(codec), decidingFields(format.codecs)];
  if (mayHideHeAac(format) && /^mp4a\.40\.(5|29)$/.test(stated.join("."))) return true;
  // Where only the codec's name could be read from the media, only that is compared.
  const compared = actual.length === 1 ? 1 : Math.max(4, Math.min(stated.length, actual.length));
  return stated.slice(0, compared).join() === actual.slice(0, compared).join();
}

/**
 * Normalises a codec string to its name, profile, level and depth. Tools differ on constraint flags, so they are
 * dropped.
 */
function decidingFields(codec: string): string[] {
  const [type = "", ...fields] = codec.toLowerCase().split(".");
  const [first = "", second = "", third = ""] = fields;
  const plain = (field: string): string => field.replace(/^0+(?=.)/, "");
  if (type === "mp3") return ["mp4a", "40", "34"];
  if (fields.length === 0) return [type.replace("avc3", "avc1").replace("hev1", "hvc1")];
  if (type === "avc1" || type === "avc3") {
    // Apple's old spelling gives the profile and level in decimal, as `avc1.66.30`.
    const numbers = second
      ? [first, second].map(Number)
      : [first.slice(0, 2), first.slice(4)].map((hex) => Number(`0x${hex}`));
    return ["avc1", ...numbers.map(String)];
  }
  if (type === "hvc1" || type === "hev1") return ["hvc1", plain(first), third];
  if (type === "mp4a" && ["69", "6b"].includes(first)) return ["mp4a", "40", "34"];
  return [type, ...fields.map(plain)];
}
