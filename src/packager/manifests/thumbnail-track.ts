import type { Period } from "../../media/presentation.ts";
import { webVtt } from "../../media/subtitles/webvtt.ts";
import { thumbnailCues } from "../../media/thumbnail-cues.ts";
import { periodSeconds } from "./timing.ts";

export function thumbnailTrack(periods: readonly Period[], baseUrl = ""): string {
  const prefix = baseUrl && !baseUrl.endsWith("/") ? `${baseUrl}/` : baseUrl;
  let endSeconds = 0;
  const cues = periods.flatMap((period) => {
    const startSeconds = endSeconds;
    endSeconds += periodSeconds(period);
    return period.thumbnails ? thumbnailCues(period.thumbnails, startSeconds, endSeconds, prefix) : [];
  });
  return webVtt(cues, { offsetSeconds: 0, durationSeconds: endSeconds });
}
