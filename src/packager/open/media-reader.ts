import { crc32 } from "node:zlib";
import { throwIfAborted } from "../../core/errors.ts";
import { hex, malformed } from "../../media/containers/bytes.ts";
import type { SampleRun } from "../../media/containers/track.ts";
import { PACKET_BYTES, SYNC_BYTE } from "../../media/containers/transport-packets.ts";
import type { AudioRendition, Rendition, VideoRendition } from "../../media/presentation.ts";
import type { PackageFiles } from "../../storage/records/package-files.ts";
import { decryptWhole } from "../encryption/ciphers.ts";
import { derivedIv, derivedKeyId } from "../encryption/keys/keys.ts";
import { keyIdAddress } from "../encryption/keys/known-keys.ts";
import { encodeAddress } from "../manifests/addresses.ts";
import { type Fragment, type Init, readInit, readSegment } from "./fragments.ts";
import type { KeyRing } from "./key-ring.ts";
import { damaged, type Place, type Places, parsing, placesOf, readPlace } from "./places.ts";

const READ_AHEAD = 6;
const FIRST_BOXES = ["ftyp", "styp", "moof", "sidx", "emsg", "prft", "free"];

/** Positions in a rendition's `segments`. `to` is the first that is left out. */
export interface SegmentRange {
  from?: number;
  to?: number;
}

/** A segment once it is decrypted. MPEG-TS has no fragments. */
export interface ClearSegment {
  position: number;
  bytes: Buffer;
  fragments: Fragment[];
}

/** Reads a package's media back: checked against the record, decrypted, and a few segments ahead. */
export class MediaReader {
  readonly keys: KeyRing;
  readonly #files: PackageFiles;
  readonly #listed: ReadonlyMap<Rendition, Places>;
  readonly #signal: AbortSignal;

  constructor(files: PackageFiles, keys: KeyRing, listed: ReadonlyMap<Rendition, Places>, signal: AbortSignal) {
    this.#files = files;
    this.keys = keys;
    this.#listed = listed;
    this.#signal = signal;
  }

  placesOf(rendition: Rendition): Places {
    return this.#listed.get(rendition) ?? placesOf(rendition);
  }

  /** MPEG-TS has no init segment. */
  async readInit(rendition: Rendition): Promise<Init | undefined> {
    const place = (this.#listed.get(rendition) ?? placesOf({ ...rendition, segments: [] })).init;
    const bytes = place && (await this.#read(place));
    return bytes && parsing(this.#files.address(place.path), () => readInit(bytes));
  }

  /**
   * Loads a rendition's sample keys, and says whether they are sure to be right. Without a hash in the record, a wrong
   * one shows only in decoding, unless the key id or the IV was derived from it.
   */
  async isKeyProven({ protection }: Rendition): Promise<boolean> {
    if (!protection || protection.scheme === "aes-128") return true;
    const { scheme, keyId, iv } = protection;
    const key = await this.keys.withId(scheme, keyId);
    return this.keys.isChecked(keyIdAddress(keyId)) || derivedKeyId(key) === keyId || derivedIv(key) === iv;
  }

  /** Loads each key of segments that are encrypted whole, and tries those of which the record has no hash. */
  async proveSegmentKeys(rendition: Rendition): Promise<void> {
    if (rendition.protection?.scheme !== "aes-128") return;
    for (const { url, firstSegment: from } of rendition.protection.keys) {
      await this.keys.atUrl({ url });
      if (!this.keys.isChecked(encodeAddress(url))) await this.readSegments(rendition, { from, to: from + 1 }).next();
    }
  }

  async *readSegments(rendition: Rendition, { from = 0, to }: SegmentRange = {}): AsyncGenerator<ClearSegment> {
    const init = await this.readInit(rendition);
    const keys = new Map<string, Uint8Array>();
    for (const { encryption } of init?.tracks ?? []) {
      if (encryption) keys.set(encryption.keyId, await this.keys.withId(encryption.scheme, encryption.keyId));
    }
    const places = this.placesOf(rendition).segments.slice(from, to);
    const ahead: Promise<Buffer>[] = [];
    for (const [index, { path }] of places.entries()) {
      throwIfAborted(this.#signal);
      for (const place of places.slice(index + ahead.length, index + READ_AHEAD)) {
        ahead.push(this.#read(place));
        // Its failure is thrown when its turn comes.
        ahead.at(-1)?.catch(() => {});
      }
      const bytes = (await ahead.shift()) ?? Buffer.alloc(0);
      const fragments = parsing(this.#files.address(path), () =>
        init ? readSegment(bytes, init, keys) : inPackets(bytes),
      );
      yield { position: from + index, bytes, fragments };
    }
  }

  /** The assembler's inverse: gives back the clear samples of each fMP4 segment. */
  async *readRuns(rendition: VideoRendition | AudioRendition, range?: SegmentRange): AsyncGenerator<SampleRun> {
    const kind = "width" in rendition ? "video" : "audio";
    for await (const { position, fragments } of this.readSegments(rendition, range)) {
      const first = fragments.find(({ track }) => track.format?.kind === kind);
      if (!first?.track.format) throw damaged(this.#files.address(rendition.id), `a segment holds no ${kind} in fMP4`);
      const samples = fragments.filter(({ track }) => track === first.track).flatMap((fragment) => fragment.samples);
      yield { format: first.track.format, index: position, startTicks: first.startTicks, samples };
    }
  }

  /** Reads a file as it is stored, and checks it against what the record says of it. */
  async readStored(place: Place): Promise<Buffer> {
    const stored = await readPlace(this.#files, place);
    const { bytes = stored.length, checksum } = place;
    const address = this.#files.address(place.path);
    if (stored.length !== bytes) throw damaged(address, `it has ${stored.length} bytes, and not ${bytes}`);
    if (checksum !== undefined && crc32(stored) !== checksum) throw damaged(address, "its content has changed");
    return stored;
  }

  async #read(place: Place): Promise<Buffer> {
    const stored = await this.readStored(place);
    if (!place.key) return stored;
    const address = this.#files.address(place.path);
    if (stored.length % 16 !== 0) throw damaged(address, "it is cut short");
    const clear = decryptWhole(stored, await this.keys.atUrl(place.key), place.key.iv);
    if (clear && startsAsMedia(clear)) return clear;
    if (this.keys.isChecked(encodeAddress(place.key.url))) throw damaged(address, "it does not decrypt");
    throw this.keys.wrongKey(`, or ${address} is damaged`);
  }
}

/** One wrong key in 256 leaves valid padding. Raw audio starts with an ID3 tag or a frame's sync word. */
function startsAsMedia(bytes: Buffer): boolean {
  const isTransportStream = bytes[0] === SYNC_BYTE && (bytes[PACKET_BYTES] ?? SYNC_BYTE) === SYNC_BYTE;
  const start = hex(bytes.subarray(0, 3));
  return isTransportStream || FIRST_BOXES.includes(bytes.toString("latin1", 4, 8)) || /^(494433|fff|0b77)/.test(start);
}

function inPackets(bytes: Buffer): Fragment[] {
  if (!startsAsMedia(bytes)) throw malformed("it is not media");
  for (let at = 0; bytes[0] === SYNC_BYTE && at < bytes.length; at += PACKET_BYTES) {
    if (bytes[at] !== SYNC_BYTE || at + PACKET_BYTES > bytes.length) throw malformed("an MPEG-TS packet is broken");
  }
  return [];
}
