import type { Rendition, SampleProtection, SegmentProtection, SegmentSeries } from "../../../media/presentation.ts";
import { encodeAddress } from "../addresses.ts";
import { COMMON_SYSTEM_ID, keyFormat, PLAYREADY_SYSTEM_ID } from "../key-systems.ts";
import { hexadecimal, quoted, tag } from "./tags.ts";

type KeySource = [format: string, url: string];

export const NO_KEY = tag("KEY", { METHOD: "NONE" });

/**
 * Gives a function for the EXT-X-KEY tags that go before a segment, by its position. `firstSequence` is the media
 * sequence number of position 0.
 */
export function keyTags({ protection, firstIndex = 0 }: SegmentSeries, firstSequence: number) {
  const byIndex = new Map(
    protection?.scheme === "aes-128" ? protection.keys.map((key) => [key.firstSegment, key]) : [],
  );
  let key: SegmentProtection["keys"][number] | undefined;
  return (position: number, isFirstListed: boolean): string[] => {
    if (protection?.scheme !== "aes-128") return protection && isFirstListed ? sampleKeyTags(protection) : [];
    const index = firstIndex + position;
    key = isFirstListed
      ? protection.keys.findLast(({ firstSegment }) => firstSegment <= index)
      : (byIndex.get(index) ?? key);
    // RFC 8216 §5.2: an IV that is not stated is the sequence number, so a renumbered segment must state its own.
    const isRenumbered = !key?.iv && firstSequence !== firstIndex;
    if (!key || !(isFirstListed || isRenumbered || byIndex.has(index))) return [];
    const iv = isRenumbered ? index.toString(16).padStart(32, "0") : key.iv;
    return [tag("KEY", { METHOD: "AES-128", URI: quoted(encodeAddress(key.url)), IV: iv && hexadecimal(iv) })];
  };
}

/** RFC 8216 §4.3.4.5: the master repeats each DRM system's tags, so that a player can ask for its licences early. */
export function sessionKeyTags(renditions: readonly Rendition[]): string[] {
  const systems = renditions.flatMap(({ protection }) => (protection?.scheme !== "aes-128" && protection?.drm) || []);
  return [...new Set(systems.flatMap(({ hls }) => hls.master.map((attributes) => tag("SESSION-KEY", attributes))))];
}

/** One tag for each way to get the key. A player takes the one whose KEYFORMAT it knows. */
function sampleKeyTags(protection: SampleProtection): string[] {
  return [
    ...keySources(protection).map((source) => keyAttributes(protection, source)),
    ...(protection.drm ?? []).flatMap(({ hls }) => hls.media),
  ].map((attributes) => tag("KEY", attributes));
}

export function sampleMethodName(scheme: SampleProtection["scheme"]): string {
  return scheme === "cbcs" ? "SAMPLE-AES" : "SAMPLE-AES-CTR";
}

export function keyAttributes(
  { scheme, keyId, iv }: Pick<SampleProtection, "scheme" | "keyId" | "iv">,
  [format, url]: KeySource,
): Record<string, string> {
  return {
    METHOD: sampleMethodName(scheme),
    URI: quoted(encodeAddress(url)),
    KEYID: hexadecimal(keyId),
    ...(iv && { IV: hexadecimal(iv) }),
    KEYFORMAT: quoted(format),
    KEYFORMATVERSIONS: quoted("1"),
  };
}

export function boxKeySource({ systemId, box, data }: SampleProtection["pssh"][number]): KeySource {
  // PlayReady takes the box's payload, which is UTF-16 XML.
  const content = systemId === PLAYREADY_SYSTEM_ID ? `charset=UTF-16;base64,${data}` : `base64,${box}`;
  return [keyFormat(systemId), `data:text/plain;${content}`];
}

function keySources({ keyId, keyUrl, licenseUrl, pssh, drm }: SampleProtection): KeySource[] {
  const keyIdUrl = `data:text/plain;base64,${Buffer.from(keyId, "hex").toString("base64")}`;
  // hls.js reads the key id from ClearKey's address.
  const sources = pssh.map(
    (box): KeySource => (box.systemId === COMMON_SYSTEM_ID ? ["org.w3.clearkey", keyIdUrl] : boxKeySource(box)),
  );
  // Where nothing names a source, the page hands the key to its player. Shaka Player then still wants an identity
  // tag, and takes the key id in place of an address.
  const comesFromPage = !licenseUrl && !drm && pssh.every(({ systemId }) => systemId === COMMON_SYSTEM_ID);
  return keyUrl || comesFromPage ? [["identity", keyUrl ?? keyIdUrl], ...sources] : sources;
}
