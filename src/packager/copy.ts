import { crc32 } from "node:zlib";
import { forEachLimited } from "../core/concurrency/pool.ts";
import { keyOf } from "../core/hash.ts";
import { readBoxes } from "../media/containers/boxes.ts";
import {
  type AudioRendition,
  numbered,
  type Period,
  type Segment,
  type VideoRendition,
} from "../media/presentation.ts";
import { averageBitsPerSecond } from "./manifests/bandwidth.ts";
import type { OpenedPackage } from "./open/open-package.ts";
import { filesOf, type Place, parsing } from "./open/places.ts";
import type { Packager, PeriodExtras, TrackSpec } from "./types.ts";

const PARALLEL_READS = 8;

/** Declares a track that has a stored rendition's samples and labels, and none of its files or keys. */
export function copySpec(rendition: VideoRendition | AudioRendition, period: number): TrackSpec {
  const { segments, segmentPath } = rendition;
  const stored = { firstIndex: undefined, singleFile: undefined, initPath: undefined, carriesMetadata: undefined };
  const spec = {
    period,
    contentKey: keyOf(segmentPath),
    segmentCount: segments.length,
    keepsSamples: true,
    nominalBitsPerSecond: averageBitsPerSecond(rendition),
  };
  if ("width" in rendition) return { ...rendition, ...stored, ...spec, kind: "video" };
  return { ...rendition, ...stored, ...spec, kind: "audio" };
}

/** Publishes a period of another package as the period `index`, byte for byte, so that it needs no key. */
export async function copyPeriod(
  packager: Packager,
  from: OpenedPackage,
  { video, audio, ...extras }: Period,
  index: number,
): Promise<PeriodExtras> {
  const folder = `part-${index + 1}-${packager.versionOf(from.identity)}`;
  const copy = async (place: Place, path: string, isBoxes = false): Promise<Buffer> => {
    const bytes = await from.media.readStored(place);
    // A record of version 1 has no checksums, so at least a file that is cut short is found.
    if (isBoxes && !place.key && place.checksum === undefined)
      parsing(from.address(place.path), () => readBoxes(bytes));
    await packager.addFile({ path, bytes, lifetime: "immutable" });
    return bytes;
  };
  for (const rendition of [...video, ...audio]) {
    const { init, segments: places } = from.media.placesOf(rendition);
    // A single file becomes a file for each segment, since an MPD has one profile for all its periods.
    const stem = `${folder}/${rendition.id}`;
    const [initPath, segmentPath] = [init && `${stem}/init.mp4`, `${stem}/s-$Number$.${init ? "m4s" : "ts"}`];
    if (init && initPath) await copy(init, initPath, true);
    const segments = rendition.segments.map(({ path: _, ...segment }): Segment => segment);
    await forEachLimited(places.entries(), PARALLEL_READS, async ([position, place]) => {
      const bytes = await copy(place, numbered(segmentPath, (rendition.firstIndex ?? 0) + position), Boolean(init));
      Object.assign(segments[position] ?? {}, { bytes: bytes.length, checksum: crc32(bytes) });
    });
    packager.keepTrack({ ...rendition, initPath, segmentPath, segments, singleFile: undefined }, index);
  }
  const { text, thumbnails } = extras;
  const inFolder = (path: string): string => `${folder}/${path}`;
  const paths = [...text, ...(thumbnails ? [thumbnails] : [])].flatMap(filesOf);
  await forEachLimited(paths, PARALLEL_READS, (path) => copy({ path }, inFolder(path)));
  return {
    ...extras,
    text: text.map(({ path, segments, ...rest }) => ({
      ...rest,
      path: inFolder(path),
      segments: segments?.map((segment) => ({ ...segment, path: segment.path && inFolder(segment.path) })),
    })),
    thumbnails: thumbnails && { ...thumbnails, sheetPath: inFolder(thumbnails.sheetPath) },
  };
}
