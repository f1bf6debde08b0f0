import { ReelpackError } from "../../core/errors.ts";
import { optionNamed, words } from "../../core/message.ts";
import { type Box, fullBox, readBoxes } from "../../media/containers/boxes.ts";
import { ByteReader, hex, uint } from "../../media/containers/bytes.ts";
import { COMMON_SYSTEM_ID } from "../manifests/key-systems.ts";

/** ISO 23001-7 §8.1: what one DRM system needs to find the key. */
export interface Pssh {
  systemId: string;
  box: Uint8Array;
  data: Uint8Array;
}

/** Reads the user's boxes. One value may hold several, as other packagers take them. */
export function readPssh(values: readonly (Uint8Array | string)[] = []): Pssh[] {
  return values.flatMap((value, index) => {
    try {
      const boxes = readBoxes(typeof value === "string" ? decode(value.replace(/\s/g, "")) : value);
      if (boxes.length === 0) throw new Error("It is empty");
      return boxes.map(readBox);
    } catch (cause) {
      const message = words`Invalid option ${optionNamed("pssh")}: value ${index + 1} is not a whole PSSH box. Give the box with its header, in base64 (it starts with AAA) or hex.`;
      throw new ReelpackError("invalid-options", message, { cause });
    }
  });
}

function decode(text: string): Uint8Array {
  return Buffer.from(text, /^[\da-f]+$/i.test(text) ? "hex" : "base64");
}

function readBox({ type, body, whole }: Box): Pssh {
  const reader = new ByteReader(body);
  const version = reader.uint(1);
  const systemId = hex(reader.skip(3).take(16));
  if (version > 0) reader.skip(16 * reader.uint(4));
  const data = reader.take(reader.uint(4));
  if (type !== "pssh" || version > 1 || reader.remaining > 0) throw new Error("It is another kind of box");
  return { systemId, box: whole, data };
}

/** Adds W3C's common box, from which a browser's ClearKey learns the key ids, unless the user gave one. */
export function withCommonPssh(given: readonly Pssh[], keyIds: readonly string[]): readonly Pssh[] {
  if (given.some(({ systemId }) => systemId === COMMON_SYSTEM_ID)) return given;
  const ids = Buffer.from(keyIds.join(""), "hex");
  const fields = [Buffer.from(COMMON_SYSTEM_ID, "hex"), uint(4, keyIds.length), ids, uint(4, 0)];
  return [...given, ...readPssh([fullBox("pssh", 1, 0, ...fields)])];
}

export function inBase64({ systemId, box, data }: Pssh): { systemId: string; box: string; data: string } {
  return { systemId, box: Buffer.from(box).toString("base64"), data: Buffer.from(data).toString("base64") };
}
