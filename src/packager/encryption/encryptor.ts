import { createHash } from "node:crypto";
import { ReelpackError } from "../../core/errors.ts";
import { encryptionScheme } from "../../core/options/encryption.ts";
import { concat, hex, uint } from "../../media/containers/bytes.ts";
import { initSegment, mediaSegment } from "../../media/containers/fmp4.ts";
import { transportSegment } from "../../media/containers/mpeg-ts.ts";
import type { SampleRun, SegmentBytes, TrackFormat } from "../../media/containers/track.ts";
import type { Protection, SegmentProtection } from "../../media/presentation.ts";
import { encodeAddress } from "../manifests/addresses.ts";
import { systemName } from "../manifests/key-systems.ts";
import type { TrackSpec } from "../types.ts";
import { encryptWhole } from "./ciphers.ts";
import { protectedFormat, protectedSegment } from "./common-encryption.ts";
import { loadTrackKeys, type TrackKeys } from "./drm/track-keys.ts";
import { type AddressedKey, type ContentKey, derive, derivedKeyId, type KeySettings, loadKeys } from "./keys/keys.ts";
import { checkOf, keyIdAddress } from "./keys/known-keys.ts";
import { readPssh } from "./pssh.ts";
import { type EncryptionReport, reportEncryption } from "./report.ts";
import { SampleMethod } from "./sample-method.ts";

/** Builds a package's segments, encrypted. The same run under the same keys always gives the same bytes. */
export interface SegmentEncryptor {
  /** A public hash of everything that decides the encrypted bytes. */
  fingerprint: string;
  /** 32 secret bytes, derived from the first key, for sealing cached chunks. */
  sealingKey: Uint8Array | undefined;
  /** Chooses the track's key, and refuses a track that has none. */
  addTrack(track: TrackSpec): void;
  protection(renditionId: string): Protection | undefined;
  initSegment(format: TrackFormat, renditionId: string): Uint8Array;
  segment(run: SampleRun, renditionId: string, segmentType: "fmp4" | "ts", prefix?: Uint8Array): SegmentBytes;
  /** AES-128 alone can take a segment that is assembled already. */
  whole?(bytes: Uint8Array, index: number): Uint8Array;
}

/** The encryptor of a job's own keys. */
export interface Encryptor extends SegmentEncryptor {
  scheme: Protection["scheme"];
  keys: AddressedKey[];
  report: EncryptionReport;
}

/** Loads the keys, making and saving those that are missing. `checkEncryption` comes first. */
export async function createEncryptor(
  settings: KeySettings,
  { segmentCount, signal }: { segmentCount: number; signal?: AbortSignal },
): Promise<Encryptor | undefined> {
  const scheme = encryptionScheme(settings);
  if (!scheme) return undefined;
  if (scheme !== "aes-128") return sampleEncryptor(scheme, await loadTrackKeys(scheme, settings, signal), settings);
  const segmentsPerKey = settings.keyRotation ?? Number.MAX_SAFE_INTEGER;
  const keys = await loadKeys(settings, Math.ceil(segmentCount / segmentsPerKey), signal);
  return {
    ...segmentMethod(keys, listKeys(keys, segmentsPerKey)),
    scheme,
    fingerprint: fingerprintOf([scheme, keys.length > 1 && segmentsPerKey], keys, settings),
    sealingKey: derive(keys[0].bytes, "sealing"),
    keys: keys.map((key) => ({
      ...key,
      check: checkOf(key.bytes),
      addresses: key.url ? [encodeAddress(key.url)] : [],
    })),
    report: await reportEncryption(scheme, keys, undefined, settings),
  };
}

async function sampleEncryptor(
  scheme: "cenc" | "cbcs",
  trackKeys: TrackKeys,
  settings: KeySettings,
): Promise<Encryptor> {
  const { keys, systemIds, hasClearKey, version } = trackKeys;
  const method = new SampleMethod(scheme, trackKeys, settings);
  const idOf = ({ id, bytes }: ContentKey): string => id ?? derivedKeyId(bytes);
  // A licence server that several keys share does not identify any of them.
  const addressesOf = (key: ContentKey): string[] => [
    ...[key.url, keys.length === 1 && settings.licenseUrl].flatMap((url) => (url ? [encodeAddress(url)] : [])),
    keyIdAddress(idOf(key)),
  ];
  const report = await reportEncryption(scheme, keys, idOf(keys[0]), settings);
  if (systemIds.length > 0) report.drm = systemIds.map(systemName);
  const drm = systemIds.length > 0 || version ? [systemIds, hasClearKey, version] : [];
  return {
    addTrack(track) {
      method.addTrack(track);
      Object.assign(report, method.report());
    },
    protection: (id) => method.keyOf(id)?.protection,
    initSegment(format, id) {
      const inUse = method.keyOf(id);
      return inUse ? initSegment(protectedFormat(format, inUse.key), inUse.boxes) : initSegment(format);
    },
    segment(run, id, _segmentType, prefix) {
      const inUse = method.keyOf(id);
      return withPrefix(inUse ? protectedSegment(run, inUse.key) : mediaSegment(run), prefix);
    },
    fingerprint: fingerprintOf([scheme, false, ...drm], keys, settings),
    sealingKey: derive(keys[0].bytes, "sealing"),
    scheme,
    keys: keys.map((key) => ({ ...key, check: checkOf(key.bytes), addresses: addressesOf(key) })),
    report,
  };
}

function fingerprintOf(choices: unknown[], keys: readonly ContentKey[], { pssh }: KeySettings): string {
  const hash = createHash("sha256").update(JSON.stringify(choices));
  for (const { bytes, iv, id } of keys) hash.update(derive(bytes, "fingerprint")).update(JSON.stringify([iv, id]));
  for (const { box } of readPssh(pssh)) hash.update(box);
  return hash.digest("hex");
}

type Method = Omit<SegmentEncryptor, "fingerprint" | "sealingKey">;

function listKeys(keys: readonly ContentKey[], segmentsPerKey: number): SegmentProtection {
  const keysByUrl = new Map<string, string>();
  const listed = keys.map(({ bytes, url, iv }, index) => {
    // A player fetches an address once, so two keys cannot share one.
    if (!url || (keysByUrl.get(url) ?? hex(bytes)) !== hex(bytes)) {
      const message = `Key ${index + 1} has no address of its own. Return a url from keyProvider, or give keyUrl with {n} in it.`;
      throw new ReelpackError("invalid-key", message);
    }
    keysByUrl.set(url, hex(bytes));
    return { firstSegment: index * segmentsPerKey, url, iv };
  });
  return { scheme: "aes-128", keys: listed };
}

/** `keys` are those that `protection` lists, in its order. All tracks share them. */
export function segmentMethod(keys: readonly Pick<ContentKey, "bytes">[], protection: SegmentProtection): Method {
  const whole = (bytes: Uint8Array, index: number): Uint8Array => {
    const position = protection.keys.findLastIndex(({ firstSegment }) => firstSegment <= index);
    const [key, iv] = [keys[position], protection.keys[position]?.iv];
    if (!key) throw new Error(`Segment ${index + 1} has no key`);
    // RFC 8216 §5.2: unless the playlist states one, the IV is the media sequence number.
    return encryptWhole(bytes, key.bytes, iv ? Buffer.from(iv, "hex") : Uint8Array.from(uint(16, index)));
  };
  return {
    addTrack: () => {},
    protection: () => protection,
    initSegment: (format) => initSegment(format),
    whole,
    segment(run, _renditionId, segmentType, prefix) {
      const { bytes, keyframeBytes } = clearSegment(run, segmentType, prefix);
      return { bytes: whole(bytes, run.index), keyframeBytes };
    },
  };
}

export function clearSegment(run: SampleRun, segmentType: "fmp4" | "ts", prefix?: Uint8Array): SegmentBytes {
  return segmentType === "ts" ? transportSegment(run) : withPrefix(mediaSegment(run), prefix);
}

/** Puts boxes such as `emsg` before a segment's `moof`. */
export function withPrefix(segment: SegmentBytes, prefix: Uint8Array | undefined): SegmentBytes {
  if (!prefix?.length) return segment;
  return { bytes: concat([prefix, segment.bytes]), keyframeBytes: prefix.length + segment.keyframeBytes };
}
