import { LONGEST_HEADER, readElement, unsigned } from "../headers/ebml.ts";
import type { PictureLayout, Projection, ReadAt, Stereo } from "./layout.ts";
import { projectionOf } from "./spherical.ts";

/** Where an element's data lies in the file. */
interface Element {
  id: number;
  start: number;
  end: number;
}

// The element IDs are from RFC 9559 §5.1.
const ID = {
  segment: 0x18538067,
  tracks: 0x1654ae6b,
  trackEntry: 0xae,
  codecId: 0x86,
  video: 0xe0,
  stereoMode: 0x53b8,
  cropBottom: 0x54aa,
  cropTop: 0x54bb,
  cropLeft: 0x54cc,
  cropRight: 0x54dd,
  displayWidth: 0x54b0,
  displayHeight: 0x54ba,
  displayUnit: 0x54b2,
  projection: 0x7670,
  projectionType: 0x7671,
  projectionPrivate: 0x7672,
  pose: [0x7673, 0x7674, 0x7675],
};
const STEREO_MODES: Record<number, Stereo> = {
  1: { packing: "side-by-side", isRightFirst: false },
  2: { packing: "top-bottom", isRightFirst: true },
  3: { packing: "top-bottom", isRightFirst: false },
  11: { packing: "side-by-side", isRightFirst: true },
};
const PROJECTION_TYPES: Record<number, Projection["type"]> = { 1: "equirectangular", 2: "cubemap", 3: "mesh" };
const UNKNOWN_UNIT = 4;
// An editor that makes the track list longer moves it behind all the clusters.
const MOST_ELEMENTS = 20_000;
const LARGEST_VALUE_BYTES = 1 << 20;

/** Reads the codec ID of each track of a Matroska file. */
export async function readCodecIds(read: ReadAt): Promise<(string | undefined)[]> {
  const ids = (await trackEntries(read)).map(async (entry) => (await valuesIn(read, entry)).get(ID.codecId));
  return (await Promise.all(ids)).map((id) => id?.toString("latin1").split("\0")[0]);
}

/** Reads the layout of a Matroska or WebM file's track, counted from 0. */
export async function readMatroskaLayout(read: ReadAt, track: number): Promise<PictureLayout> {
  const video = await child(read, (await trackEntries(read))[track], ID.video);
  const values = await valuesIn(read, video);
  const mapping = await valuesIn(read, await child(read, video, ID.projection));
  const value = (id: number): number => unsigned(values.get(id));
  const crop = {
    top: value(ID.cropTop),
    right: value(ID.cropRight),
    bottom: value(ID.cropBottom),
    left: value(ID.cropLeft),
  };
  const hasAspect = value(ID.displayWidth) && value(ID.displayHeight) && value(ID.displayUnit) !== UNKNOWN_UNIT;
  const type = PROJECTION_TYPES[unsigned(mapping.get(ID.projectionType))];
  const pose = ID.pose.map((id) => float(mapping.get(id)));
  return {
    crop,
    displayAspect: hasAspect ? value(ID.displayWidth) / value(ID.displayHeight) : undefined,
    stereo: STEREO_MODES[value(ID.stereoMode)],
    projection: type && projectionOf(type, pose, mapping.get(ID.projectionPrivate)),
  };
}

async function trackEntries(read: ReadAt): Promise<Element[]> {
  const tracks = await child(read, await child(read, { id: 0, start: 0, end: Infinity }, ID.segment), ID.tracks);
  return (await inside(read, tracks)).filter(({ id }) => id === ID.trackEntry);
}

async function child(read: ReadAt, outer: Element | undefined, id: number): Promise<Element | undefined> {
  return (await inside(read, outer, id)).find((element) => element.id === id);
}

async function valuesIn(read: ReadAt, outer: Element | undefined): Promise<Map<number, Buffer>> {
  const values = new Map<number, Buffer>();
  for (const { id, start, end } of (await inside(read, outer)).slice(0, 64))
    values.set(id, await read(start, Math.min(end - start, LARGEST_VALUE_BYTES)));
  return values;
}

async function inside(read: ReadAt, outer: Element | undefined, until?: number): Promise<Element[]> {
  const { start: from = 0, end: to = 0 } = outer ?? {};
  const elements: Element[] = [];
  for (let at = from; at < to && at < Number.MAX_SAFE_INTEGER && elements.length < MOST_ELEMENTS; ) {
    const element = readElement(await read(at, LONGEST_HEADER), at);
    if (!element) break;
    at = element.end === Infinity ? to : element.end;
    elements.push({ ...element, end: at });
    if (element.id === until) break;
  }
  return elements;
}

function float(bytes: Buffer | undefined): number {
  if (bytes?.length === 4) return bytes.readFloatBE();
  return bytes?.length === 8 ? bytes.readDoubleBE() : 0;
}
