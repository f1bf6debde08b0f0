import { ReelpackError } from "../../core/errors.ts";
import { box, fullBox } from "../../media/containers/boxes.ts";
import { ascii, type Bytes, concat, uint } from "../../media/containers/bytes.ts";
import { readSampleEntry } from "../../media/containers/entry-box.ts";
import { mediaSegment } from "../../media/containers/fmp4.ts";
import type { SampleRun, SegmentBytes, TrackFormat } from "../../media/containers/track.ts";
import { encryptPattern, encryptWithCounter } from "./ciphers.ts";
import { derive } from "./keys/keys.ts";
import { type Subsample, sampleDivider } from "./subsamples/subsamples.ts";

// ISO 23001-7.

export type SampleKey = { key: Uint8Array; keyId: Uint8Array } & (
  | { scheme: "cenc" }
  | { scheme: "cbcs"; iv: Uint8Array }
);

const SAMPLE_IV_BYTES = 8;
/** §10.4: video encrypts one block and skips nine. Audio has no pattern: all its blocks are encrypted. */
const VIDEO_PATTERN = { encrypted: 1, skipped: 9 };
const SCHEME_VERSION = 0x10000;
const HAS_SUBSAMPLES = 0x2;
/** `saiz` gives the size of each sample's entry in one byte. */
const LONGEST_ENTRY_BYTES = 255;
/** The header of `senc` and its count of samples. */
const SENC_PREFIX_BYTES = 16;

/** §4.1: the sample entry takes the type `encv` or `enca`, and tells in `sinf` what it was and how it is protected. */
export function protectedFormat(format: TrackFormat, key: SampleKey): TrackFormat {
  const { type, fields, boxes } = readSampleEntry(format);
  const isVideo = format.kind === "video";
  const pattern = isVideo ? (VIDEO_PATTERN.encrypted << 4) | VIDEO_PATTERN.skipped : 0;
  const isProtected = 1;
  const tenc =
    key.scheme === "cenc"
      ? fullBox("tenc", 0, 0, [0, 0, isProtected, SAMPLE_IV_BYTES], key.keyId)
      : fullBox("tenc", 1, 0, [0, pattern, isProtected, 0], key.keyId, [key.iv.length], key.iv);
  const schm = fullBox("schm", 0, 0, ascii(key.scheme), uint(4, SCHEME_VERSION));
  const sinf = box("sinf", box("frma", ascii(type)), schm, box("schi", tenc));
  return { ...format, sampleEntry: box(isVideo ? "encv" : "enca", fields, ...boxes.map(({ whole }) => whole), sinf) };
}

/** A media segment with its samples encrypted. The run is left as it is. */
export function protectedSegment(run: SampleRun, key: SampleKey): SegmentBytes {
  const divide = run.format.kind === "video" ? sampleDivider(run.format, key.scheme) : undefined;
  const cipher = key.scheme === "cenc" ? counterMode(run, key.key) : patternMode(run, key.key, key.iv);
  const samples = run.samples.map(({ data }) => ({
    size: data.length,
    subsamples: divide?.(data),
    iv: cipher.nextIv(),
  }));
  const entries = samples.map(({ iv, subsamples }) => (subsamples ? withSubsampleTable(iv, subsamples) : iv));
  const segment = mediaSegment(run, (offset) => encryptionBoxes(entries, divide !== undefined, offset));
  // The samples are encrypted where they lie in the segment, since a copy of each costs more than its encryption.
  let start = segment.keyframeBytes - (samples[0]?.size ?? 0);
  for (const { size, subsamples, iv } of samples) {
    const data = segment.bytes.subarray(start, start + size);
    cipher.encrypt(subsamples ? protectedRanges(data, subsamples) : [data], iv);
    start += size;
  }
  return segment;
}

interface SampleCipher {
  /** Gives the IV to be stored with the next sample. It is empty where the track has one IV for all. */
  nextIv(): number[];
  /** Encrypts a sample's ranges in place. */
  encrypt(ranges: Uint8Array[], sampleIv: Bytes): void;
}

/**
 * A counter must never be used again for other data under one key, and keys are shared between packages. So a
 * segment's IVs count on from a keyed hash of its content, which also makes a second run give the same bytes.
 */
function counterMode({ format, samples }: SampleRun, key: Uint8Array): SampleCipher {
  let counter = derive(key, "sample IVs", [format.sampleEntry, ...samples.map(({ data }) => data)]).readBigUInt64BE();
  return {
    nextIv() {
      const iv = new Uint8Array(SAMPLE_IV_BYTES);
      new DataView(iv.buffer).setBigUint64(0, counter++);
      return [...iv];
    },
    encrypt: (ranges, sampleIv) => encryptWithCounter(ranges, key, sampleIv),
  };
}

function patternMode({ format }: SampleRun, key: Uint8Array, iv: Uint8Array): SampleCipher {
  const period = format.kind === "video" ? VIDEO_PATTERN.encrypted + VIDEO_PATTERN.skipped : 1;
  return {
    nextIv: () => [],
    encrypt(ranges) {
      for (const range of ranges) encryptPattern(range, key, iv, period);
    },
  };
}

export function protectedRanges(data: Uint8Array, subsamples: readonly Subsample[]): Uint8Array[] {
  let end = 0;
  return subsamples.map(({ clearBytes, protectedBytes }) => {
    end += clearBytes + protectedBytes;
    return data.subarray(end - protectedBytes, end);
  });
}

function withSubsampleTable(iv: readonly number[], subsamples: readonly Subsample[]): number[] {
  const entry = [...iv, ...uint(2, subsamples.length)];
  for (const { clearBytes, protectedBytes } of subsamples)
    entry.push(...uint(2, clearBytes), ...uint(4, protectedBytes));
  return entry;
}

/** §7: `senc` holds each sample's entry; `saiz` and `saio` point to the entries, unless they are empty. */
function encryptionBoxes(entries: readonly Bytes[], hasSubsamples: boolean, offset: number): Uint8Array {
  const count = uint(4, entries.length);
  const senc = fullBox("senc", 0, hasSubsamples ? HAS_SUBSAMPLES : 0, count, concat(entries));
  const sizes = entries.map(({ length }) => length);
  if (sizes.every((size) => size === 0)) return senc;
  if (sizes.some((size) => size > LONGEST_ENTRY_BYTES)) {
    throw new ReelpackError(
      "unsupported",
      "Cannot encrypt frames of more than 40 slices or tiles. Have the encoder make fewer.",
    );
  }
  const commonSize = sizes.every((size) => size === sizes[0]) ? (sizes[0] ?? 0) : 0;
  const saiz = fullBox("saiz", 0, 0, [commonSize], count, commonSize ? [] : sizes);
  const saio = (entriesOffset: number): Uint8Array => fullBox("saio", 0, 0, uint(4, 1), uint(4, entriesOffset));
  return concat([saiz, saio(offset + saiz.length + saio(0).length + SENC_PREFIX_BYTES), senc]);
}
