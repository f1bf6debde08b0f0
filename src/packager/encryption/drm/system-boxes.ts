import { createCipheriv } from "node:crypto";
import { fullBox } from "../../../media/containers/boxes.ts";
import { concat, uint } from "../../../media/containers/bytes.ts";
import { PLAYREADY_SYSTEM_ID, WIDEVINE_SYSTEM_ID } from "../../manifests/key-systems.ts";
import type { SampleKey } from "../common-encryption.ts";
import type { Pssh } from "../pssh.ts";

/** The protobuf tags of `key_id` (field 2, bytes) and `protection_scheme` (field 9, a varint). */
const WIDEVINE_TAGS = { keyId: 0x12, scheme: 0x48 };
const PLAYREADY_NAMESPACE = "http://schemas.microsoft.com/DRM/2007/03/PlayReadyHeader";
const PLAYREADY_PREFIX_BYTES = 10;

/** The box that tells a system which key to ask for, or `undefined` for a system whose format is not known. */
export function systemBox(systemId: string, key: SampleKey): Pssh | undefined {
  const write = { [WIDEVINE_SYSTEM_ID]: widevineData, [PLAYREADY_SYSTEM_ID]: playReadyObject }[systemId];
  if (!write) return undefined;
  const data = write(key);
  return { systemId, data, box: fullBox("pssh", 0, 0, Buffer.from(systemId, "hex"), uint(4, data.length), data) };
}

/** The scheme that a system's box is made for, if it says. */
export function schemeNamedIn({ systemId, data }: Pick<Pssh, "systemId" | "data">): SampleKey["scheme"] | undefined {
  return (["cenc", "cbcs"] as const).find((scheme) => {
    const algorithm = Buffer.from(scheme === "cenc" ? "AESCTR" : "AESCBC", "utf16le");
    const sign = { [WIDEVINE_SYSTEM_ID]: widevineScheme(scheme), [PLAYREADY_SYSTEM_ID]: algorithm }[systemId];
    return sign && Buffer.from(data).includes(sign);
  });
}

function widevineData({ keyId, scheme }: SampleKey): Uint8Array {
  return concat([[WIDEVINE_TAGS.keyId, keyId.length], keyId, widevineScheme(scheme)]);
}

function widevineScheme(scheme: string): Buffer {
  return Buffer.from([WIDEVINE_TAGS.scheme, ...varint(Buffer.from(scheme).readUInt32BE())]);
}

function varint(value: number): number[] {
  return value < 0x80 ? [value] : [0x80 | (value & 0x7f), ...varint(value >>> 7)];
}

/** PlayReady Header Specification §2: one record of type 1, with all numbers in little-endian order. */
function playReadyObject(key: SampleKey): Uint8Array {
  const header = Buffer.from(playReadyHeader(key), "utf16le");
  const prefix = Buffer.alloc(PLAYREADY_PREFIX_BYTES);
  prefix.writeUInt32LE(prefix.length + header.length, 0);
  prefix.writeUInt16LE(1, 4);
  prefix.writeUInt16LE(1, 6);
  prefix.writeUInt16LE(header.length, 8);
  return concat([prefix, header]);
}

/** `cenc` gets the oldest version, which every client reads. Clients accept no self-closing tag. */
function playReadyHeader({ key, keyId, scheme }: SampleKey): string {
  const guid = Buffer.from(keyId);
  // A GUID stores its first three fields in little-endian order.
  for (const field of [guid.subarray(0, 4), guid.subarray(4, 6), guid.subarray(6, 8)]) field.reverse();
  const id = guid.toString("base64");
  const header = (version: string, data: string): string =>
    `<WRMHEADER xmlns="${PLAYREADY_NAMESPACE}" version="${version}"><DATA>${data}</DATA></WRMHEADER>`;
  if (scheme === "cbcs") {
    return header("4.3.0.0", `<PROTECTINFO><KIDS><KID ALGID="AESCBC" VALUE="${id}"></KID></KIDS></PROTECTINFO>`);
  }
  // One block in CBC with an IV of zero equals that block in ECB.
  const block = createCipheriv("aes-128-cbc", key, new Uint8Array(16)).setAutoPadding(false).update(guid);
  const info = "<PROTECTINFO><KEYLEN>16</KEYLEN><ALGID>AESCTR</ALGID></PROTECTINFO>";
  return header("4.0.0.0", `${info}<KID>${id}</KID><CHECKSUM>${block.toString("base64", 0, 8)}</CHECKSUM>`);
}
