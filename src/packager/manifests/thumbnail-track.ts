import { numbered, type Period } from "../../media/presentation.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import { webVtt } from "../../media/subtitles/webvtt.ts";
import { periodSeconds } from "./timing.ts";

/** One cue a tile, whose text is the sheet's address and a spatial media fragment (W3C Media Fragments §4.2.2). */
export function thumbnailTrack(periods: readonly Period[], baseUrl = ""): string {
  const prefix = baseUrl && !baseUrl.endsWith("/") ? `${baseUrl}/` : baseUrl;
  let endSeconds = 0;
  const cues = periods.flatMap((period): Cue[] => {
    const startSeconds = endSeconds;
    endSeconds += periodSeconds(period);
    if (!period.thumbnails) return [];
    const { sheetPath, sheets, columns, rows, tileWidth, tileHeight, tileSeconds } = period.thumbnails;
    return Array.from({ length: sheets * columns * rows }, (_, tile) => {
      const sheet = numbered(sheetPath, Math.floor(tile / (columns * rows)));
      const corner = [(tile % columns) * tileWidth, (Math.floor(tile / columns) % rows) * tileHeight];
      return {
        startSeconds: startSeconds + tile * tileSeconds,
        endSeconds: Math.min(endSeconds, startSeconds + (tile + 1) * tileSeconds),
        text: `${prefix}${sheet}#xywh=${[...corner, tileWidth, tileHeight].join()}`,
      };
    });
  });
  return webVtt(cues, { offsetSeconds: 0, durationSeconds: endSeconds });
}
