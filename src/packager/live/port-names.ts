// The port shows a segment before it is stored, and a kill then loses it. The next run makes that number anew, so on the
// port each name has the id of a run in it. A stored name is never shown before its file is whole at the destination.
import { posix } from "node:path";
import type { LiveSeries } from "./series.ts";
import type { LiveStream } from "./stream.ts";

function nameOf({ id, segmentPath }: LiveSeries, runId: string, number: number | string): string {
  return `${id}/${runId}-${number}${posix.extname(segmentPath)}`;
}

export function partPath({ runId }: LiveStream, series: LiveSeries, segment: number, part: number): string {
  return nameOf(series, runId, `${segment + 1}.${part}`);
}

/** An MPD has one template for all segments, so the present run's names also stand for those of earlier runs. */
export function segmentTemplate({ runId }: LiveStream, series: LiveSeries): string {
  return nameOf(series, runId, "$Number$");
}

/** The name of a segment that an earlier run made. It keeps it, so a playlist's entries are the same after a restart. */
export function earlierPath({ runs, runId }: LiveStream, series: LiveSeries, segment: number): string | undefined {
  const run = runs.findLast(({ firstSegment }) => firstSegment <= segment) ?? runs[0];
  return run && run.id !== runId ? nameOf(series, run.id, segment + 1) : undefined;
}

/** Whether `path` is a name of this segment, and not of one that a killed run had begun under the same number. */
export function namesSegment({ runs }: LiveStream, series: LiveSeries, path: string, segment: number): boolean {
  const index = runs.findIndex(({ id }) => path === nameOf(series, id, segment + 1));
  return index >= 0 && segment < (runs[index + 1]?.firstSegment ?? Infinity);
}
