import { ReelpackError } from "../../core/errors.ts";
import { uint } from "../../media/containers/bytes.ts";
import {
  type AudioRendition,
  numbered,
  type Rendition,
  segmentPathOf,
  type TextRendition,
  type Thumbnails,
  type VideoRendition,
} from "../../media/presentation.ts";
import type { ByteRange, PackageFiles } from "../../storage/records/package-files.ts";

/** Where a segment is stored, and what is known of it. */
export interface Place {
  path: string;
  range?: ByteRange;
  /** Set if it is encrypted whole. `path` is set if the key's address lies inside the package. */
  key?: { url: string; iv: Uint8Array; path?: string };
  bytes?: number;
  checksum?: number;
}

export interface Places {
  init?: Place;
  segments: Place[];
}

/** Whatever has files of its own in a period. */
export type Track = VideoRendition | AudioRendition | TextRendition | Thumbnails;

export function placesOf(rendition: Rendition): Places {
  const { initPath, segments, singleFile, protection, firstIndex = 0 } = rendition;
  const keys = protection?.scheme === "aes-128" ? protection.keys : [];
  let [end, nextKey] = [singleFile ? singleFile.initBytes + singleFile.indexBytes : 0, 0];
  return {
    init: initPath ? { path: initPath, range: singleFile && { offset: 0, length: singleFile.initBytes } } : undefined,
    segments: segments.map(({ bytes, checksum }, position) => {
      const index = firstIndex + position;
      while ((keys[nextKey]?.firstSegment ?? Infinity) <= index) nextKey++;
      const { url, iv } = keys[nextKey - 1] ?? {};
      end += bytes;
      return {
        path: segmentPathOf(rendition, position),
        range: singleFile && { offset: end - bytes, length: bytes },
        // RFC 8216 §5.2: unless the playlist states one, the IV is the media sequence number.
        key: url ? { url, iv: iv ? Buffer.from(iv, "hex") : Uint8Array.from(uint(16, index)) } : undefined,
        bytes,
        checksum,
      };
    }),
  };
}

/** The path of each file of a track. */
export function filesOf(track: Track): string[] {
  if ("sheetPath" in track) return Array.from({ length: track.sheets }, (_, index) => numbered(track.sheetPath, index));
  const series = "segmentPath" in track ? track : { ...track, segmentPath: track.path };
  const { segments } = series;
  if (!segments) return [series.segmentPath];
  const paths = segments.map((_, position) => segmentPathOf({ ...series, segments }, position));
  return [...new Set("initPath" in track && track.initPath ? [track.initPath, ...paths] : paths)];
}

/** Reads a file that the package must have. */
export async function readPlace(files: PackageFiles, { path, range }: Pick<Place, "path" | "range">): Promise<Buffer> {
  const bytes = await files.read(path, range);
  if (!bytes) throw damaged(files.address(path), "it is missing");
  if (range && bytes.length < range.length) throw damaged(files.address(path), "it is cut short");
  return bytes;
}

export function damaged(address: string, fault: string, cause?: unknown): ReelpackError {
  const message = `The package is damaged at ${address}: ${fault}. Restore that file, or package the source again.`;
  return new ReelpackError("input-damaged", message, { cause });
}

/** The readers of boxes take bad data for an internal error. In a stored package it is damage. */
export function parsing<Result>(address: string, parse: () => Result): Result {
  try {
    return parse();
  } catch (error) {
    if (error instanceof ReelpackError && error.code !== "internal") throw error;
    throw damaged(address, "it is cut short, or is not the media that its manifest lists", error);
  }
}
