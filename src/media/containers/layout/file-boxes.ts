import { BOX_HEADER_BYTES, readBoxHeader } from "../boxes.ts";
import type { ReadAt } from "./layout.ts";

/** Where a box's body lies in the file. */
export interface Extent {
  type: string;
  start: number;
  end: number;
}

const MOST_BOXES = 512;
const LARGEST_BODY_BYTES = 1 << 20;
const STSD_FIELD_BYTES = 8;

/** Finds boxes in an MP4 or QuickTime file by their headers, so that the large sample tables are never read. */
export class FileBoxes {
  readonly #read: ReadAt;

  constructor(read: ReadAt) {
    this.#read = read;
  }

  /** The boxes at the top of the file, up to the first of the type `until`. */
  top(until: string): Promise<Extent[]> {
    return this.inside({ type: "", start: 0, end: Infinity }, 0, until);
  }

  async inside(outer: Extent | undefined, skip = 0, until?: string): Promise<Extent[]> {
    const boxes: Extent[] = [];
    for (let at = (outer?.start ?? 0) + skip; outer && at + 8 <= outer.end && boxes.length < MOST_BOXES; ) {
      const header = await this.#read(at, 16);
      if (header.length < BOX_HEADER_BYTES) break;
      const { type, headerBytes, size } = readBoxHeader(header, outer.end - at);
      const found = { type, start: at + headerBytes, end: at + size };
      if (found.end < found.start) break;
      boxes.push(found);
      if (found.type === until || found.end > Number.MAX_SAFE_INTEGER) break;
      at = found.end;
    }
    return boxes;
  }

  async descend(outer: Extent | undefined, ...types: string[]): Promise<Extent | undefined> {
    let found = outer;
    for (const type of types) found = named(await this.inside(found, 0, type), type);
    return found;
  }

  /** The first sample entry of a track. */
  async entryOf(trak: readonly Extent[]): Promise<Extent | undefined> {
    const stsd = await this.descend(named(trak, "mdia"), "minf", "stbl", "stsd");
    return (await this.inside(stsd, STSD_FIELD_BYTES))[0];
  }

  async body(box: Extent | undefined): Promise<Buffer | undefined> {
    return box && this.#read(box.start, Math.min(box.end - box.start, LARGEST_BODY_BYTES));
  }
}

export function named(boxes: readonly Extent[], name: string): Extent | undefined {
  return boxes.find(({ type }) => type === name);
}
