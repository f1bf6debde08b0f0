import { words } from "../../core/message.ts";
import { unsupported } from "../../ffmpeg/copy/copy.ts";
import type { Chapter, Period } from "../../media/presentation.ts";
import { checkTracks, joinablePeriods } from "../../packager/packager.ts";
import { printedTime } from "../packaged-part.ts";
import type { RepackageContext } from "./context.ts";
import type { Layout } from "./layout.ts";
import { type Rendition, renditionsOf } from "./renditions.ts";
import { type PeriodText, readText } from "./text.ts";

/** All that is known of a period before anything is written. */
export interface PlannedPeriod extends Layout, PeriodText {
  /** When it starts in the package. */
  startSeconds: number;
  renditions: Rendition[];
}

/** Reads each period's text and names its renditions, and refuses periods that cannot play in one stream. */
export async function planPeriods(
  layouts: readonly Layout[],
  { identity, chapters }: { identity: string; chapters?: Chapter[] },
  context: RepackageContext,
): Promise<PlannedPeriod[]> {
  const planned: PlannedPeriod[] = [];
  let startSeconds = 0;
  for (const [period, layout] of layouts.entries()) {
    const text = await readText(layout, chapters, layouts.length > 1 ? withoutEmptyWarnings(context) : context);
    planned.push({
      ...layout,
      ...text,
      startSeconds,
      renditions: renditionsOf(layout, text.captions, identity, period),
    });
    startSeconds += layout.part.durationSeconds;
  }
  const periods = playableTogether(planned, context);
  for (const { renditions } of periods) {
    const misfit = renditions.find(({ spec }) => spec.kind === "video" && spec.codec !== "h264");
    if (misfit && context.settings.segmentType === "ts") {
      const fault = `TS segments carry only H.264, and it has ${misfit.spec.codec}`;
      throw unsupported(misfit.cut.track.name, fault, words`Use --segment-type fmp4`);
    }
    checkTracks(
      renditions.map(({ spec }) => spec),
      context.settings,
    );
  }
  return periods;
}

/** Subtitles with nothing to show in one period may have plenty in another. */
function withoutEmptyWarnings(context: RepackageContext): RepackageContext {
  return { ...context, warn: (code, message) => code !== "track-empty" && context.warn(code, message) };
}

function playableTogether(periods: PlannedPeriod[], { warn }: RepackageContext): PlannedPeriod[] {
  const [first, ...others] = periods.map(({ renditions }): Period => {
    const listed = renditions.map(({ spec }) => ({ ...spec, codecs: "", timescale: 1, segmentPath: "", segments: [] }));
    const [video, audio] = [
      listed.filter((each) => each.kind === "video"),
      listed.filter((each) => each.kind === "audio"),
    ];
    return { video, audio, text: [] };
  });
  if (!first || others.length === 0) return periods;
  const names = periods.map(({ part }) => `the part from ${printedTime(part.startSeconds)}`);
  const joinable = joinablePeriods([first, ...others], names);
  return periods.map((period, index) => {
    const { video = [], audio = [] } = joinable[index] ?? {};
    const renditions = period.renditions.filter(({ spec }) => {
      const isKept = [...video, ...audio].some(({ id }) => id === spec.id);
      if (!isKept) warn("track-left-out", `${spec.id} is left out of ${names[index]}, as other parts lack its codec.`);
      return isKept;
    });
    return { ...period, renditions };
  });
}
