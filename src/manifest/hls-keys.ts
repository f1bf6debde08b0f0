import { encodeAddress } from "./addresses.ts";
import { hexadecimal, quoted, tag } from "./hls-tags.ts";
import { asUuid, COMMON_SYSTEM_ID, PLAYREADY_SYSTEM_ID } from "./key-systems.ts";
import type { Protection, SampleProtection } from "./presentation.ts";

/** The EXT-X-KEY tags of a rendition, by the index of the segment that they go before. */
export function keyTags(protection: Protection | undefined): Map<number, string[]> {
  if (!protection) return new Map();
  if (protection.scheme !== "aes-128") return new Map([[0, sampleKeyTags(protection)]]);
  return new Map(
    protection.keys.map(({ firstSegment, url, iv }) => [
      firstSegment,
      [tag("KEY", { METHOD: "AES-128", URI: quoted(encodeAddress(url)), IV: iv && hexadecimal(iv) })],
    ]),
  );
}

/** One tag for each way to get the key. A player takes the one whose KEYFORMAT it knows. */
function sampleKeyTags({ scheme, keyId, iv, keyUrl, pssh }: SampleProtection): string[] {
  const sources = pssh.map(keySource);
  return [...(keyUrl ? [{ format: "identity", url: encodeAddress(keyUrl) }] : []), ...sources].map(({ format, url }) =>
    tag("KEY", {
      METHOD: scheme === "cbcs" ? "SAMPLE-AES" : "SAMPLE-AES-CTR",
      URI: quoted(url),
      KEYID: hexadecimal(keyId),
      IV: iv && hexadecimal(iv),
      KEYFORMAT: quoted(format),
      KEYFORMATVERSIONS: quoted("1"),
    }),
  );
}

function keySource({ systemId, box, data }: SampleProtection["pssh"][number]): { format: string; url: string } {
  // PlayReady alone takes the box's payload, which is UTF-16 XML, rather than the box.
  if (systemId === PLAYREADY_SYSTEM_ID) {
    return { format: "com.microsoft.playready", url: `data:text/plain;charset=UTF-16;base64,${data}` };
  }
  const format = systemId === COMMON_SYSTEM_ID ? "org.w3.clearkey" : `urn:uuid:${asUuid(systemId)}`;
  return { format, url: `data:text/plain;base64,${box}` };
}
