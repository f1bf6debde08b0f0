import { messageOf, throwIfAborted } from "../../core/errors.ts";
import { BT709 } from "../../ffmpeg/pictures/picture-filters.ts";
import type { MakeExtras } from "../../packager/live/packager.ts";
import { withExtras } from "../../packager/packager.ts";
import type { PipelineContext, Tools } from "../context.ts";
import type { StillResources, StillSource } from "../draw-stills.ts";
import { indexPage } from "../index-page.ts";
import { analysisFile } from "../result.ts";
import { makeStills } from "../stills.ts";
import type { StreamFormat } from "./format.ts";

/** Gives a recording what every package has: a poster, thumbnails, `analysis.json`, and a page if one is asked for. */
export function recordingExtras(format: StreamFormat | undefined, tools: Tools, context: PipelineContext): MakeExtras {
  return async (recording, readRun, packager) => {
    const { settings, warn } = context;
    const [period] = recording.periods;
    const sources = period.video.map(({ id, codec, width, height, timescale, segments }): StillSource => {
      const origin = segments[0]?.startTicks ?? 0;
      return {
        ...{ key: `${id} ${period.dateMs} ${segments.length}`, codec, width, height },
        colour: format?.picture?.colour ?? BT709,
        boundarySeconds: [0, ...segments.map(({ startTicks, ticks }) => (startTicks + ticks - origin) / timescale)],
        readRun: (position) => readRun(id, position),
      };
    });
    // Some destinations cannot be read back, and the other files do not need that.
    const stills = await makeStills(sources, { tools, store: memoryStore() }, packager, context).catch(
      (error: unknown) => {
        throwIfAborted(tools.signal);
        warn(
          "part-left-out",
          `The recording has no poster or thumbnails. ${messageOf(error)} reelpack update can add them.`,
        );
        return { files: [] };
      },
    );
    const extras = { ...stills, title: settings.title, text: period.text };
    const whole = withExtras(recording, extras);
    const page = settings.player ? [await indexPage(whole, context)] : [];
    return { ...extras, files: [...extras.files, ...page, ...(settings.analysis ? [analysisFile(whole)] : [])] };
  };
}

/** A recording's stills are drawn once, so they are not worth caching. */
function memoryStore(): StillResources["store"] {
  const files = new Map<string, Buffer>();
  return {
    read: async (key, name) => files.get(`${key}/${name}`),
    write: async (key, name, bytes) => void files.set(`${key}/${name}`, Buffer.from(bytes)),
    list: async () => new Set(),
  };
}
