import type { PlannedRendition } from "../src/pipelines/on-demand/plan-package.ts";

const LAYOUTS: Record<number, string> = { 1: "mono", 2: "stereo", 6: "5.1" };

/** Returns the first columns of a rendition's row: its id, its codec, and its size or its name. */
export function renditionCells(rendition: PlannedRendition): string[] {
  const { id, codec, encoder, type, width, height, frameRate, dynamicRange, channels, name, language } = rendition;
  const details =
    type === "video"
      ? [
          `${width}x${height}`,
          `${frameRate} fps`,
          dynamicRange === "SDR" ? "" : dynamicRange,
          encoder === "copy" && "copied",
        ]
      : [name, language === "und" ? "" : `(${language})`, channels && (LAYOUTS[channels] ?? `${channels} channels`)];
  return [id, codec, details.filter(Boolean).join(" ")];
}
