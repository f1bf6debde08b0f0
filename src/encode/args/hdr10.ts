// HDR10's mastering display and light levels. The probe gives them in the form that x265 takes: colours in units of
// 0.00002 in the order green, blue, red and white, and then the highest and lowest luminance in units of 0.0001 cd/m².
import { dynamicRange } from "../../ffmpeg/pictures/picture-filters.ts";
import type { VideoStreamInfo } from "../../ffmpeg/probe/video-stream-info.ts";
import { box } from "../../media/containers/boxes.ts";
import { uint } from "../../media/containers/bytes.ts";
import { readSampleEntry } from "../../media/containers/entry-box.ts";
import type { TrackFormat } from "../../media/containers/track.ts";
import type { Rung } from "../plan/task.ts";

export type HdrMetadata = Pick<VideoStreamInfo, "masteringDisplay" | "lightLevels">;

const COLOUR_FIGURES = 8;

export function hdr10Params({ encoder, colour }: Rung, { masteringDisplay, lightLevels }: HdrMetadata): string[] {
  if (dynamicRange(colour) !== "PQ") return [];
  const [display, levels] =
    encoder === "libx265"
      ? [`master-display=${masteringDisplay}`, `max-cll=${lightLevels}`]
      : [`mastering-display=${inRealUnits(masteringDisplay ?? "")}`, `content-light=${lightLevels}`];
  return [...(masteringDisplay ? [display] : []), ...(lightLevels ? [levels] : [])];
}

/** VP9, libaom and hardware encoders put none of it in the bitstream, so every sample entry states it. */
export function withHdr10Boxes(format: TrackFormat, { colour }: Rung, metadata: HdrMetadata): TrackFormat {
  const [display, levels] = [metadata.masteringDisplay, metadata.lightLevels].map((text) => text?.match(/\d+/g));
  if (dynamicRange(colour) !== "PQ" || !(display || levels)) return format;
  const { type, fields, boxes } = readSampleEntry(format);
  const parts = boxes.filter((inner) => !["mdcv", "clli"].includes(inner.type)).map(({ whole }) => whole);
  if (display) parts.push(box("mdcv", ...display.map((text, at) => uint(at < COLOUR_FIGURES ? 2 : 4, Number(text)))));
  if (levels) parts.push(box("clli", ...levels.map((text) => uint(2, Number(text)))));
  return { ...format, sampleEntry: box(type, fields, ...parts) };
}

function inRealUnits(masteringDisplay: string): string {
  let position = 0;
  return masteringDisplay.replace(/\d+/g, (text) => String(Number(text) / (position++ < COLOUR_FIGURES ? 5e4 : 1e4)));
}
