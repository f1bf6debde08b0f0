import { numbered, type Thumbnails } from "./presentation.ts";
import type { Cue } from "./subtitles/cue.ts";

/** One cue a tile, whose text is the sheet's address and a spatial media fragment (W3C Media Fragments §4.2.2). */
export function thumbnailCues(thumbnails: Thumbnails, startSeconds: number, endSeconds: number, prefix = ""): Cue[] {
  const { sheetPath, sheets, columns, rows, tileWidth, tileHeight, tileSeconds } = thumbnails;
  return Array.from({ length: sheets * columns * rows }, (_, tile) => {
    const sheet = numbered(sheetPath, Math.floor(tile / (columns * rows)));
    const corner = [(tile % columns) * tileWidth, (Math.floor(tile / columns) % rows) * tileHeight];
    return {
      startSeconds: startSeconds + tile * tileSeconds,
      endSeconds: Math.min(endSeconds, startSeconds + (tile + 1) * tileSeconds),
      text: `${prefix}${sheet}#xywh=${[...corner, tileWidth, tileHeight].join()}`,
    };
  });
}
