import { join } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import { BT709, type Colour } from "../../ffmpeg/pictures/picture-filters.ts";
import type { Period, VideoDetails } from "../../media/presentation.ts";
import { type Extras, type OpenedPackage, type Packager, presentationSeconds } from "../../packager/packager.ts";
import type { PipelineContext } from "../context.ts";
import { packageAsFile } from "../package-input/as-file.ts";
import { makeStills, type StillSource } from "../stills.ts";
import { boundariesOf } from "./cues.ts";
import type { Changes } from "./options.ts";

const WIDE_GAMUT = { matrix: "bt2020nc", primaries: "bt2020" };
const COLOURS: Record<VideoDetails["range"], Colour> = {
  SDR: BT709,
  PQ: { ...WIDE_GAMUT, transfer: "smpte2084" },
  HLG: { ...WIDE_GAMUT, transfer: "arib-std-b67" },
};

/** Makes the poster that is asked for, and gives each period that has no thumbnails its own if they are. */
export async function updateStills(
  opened: OpenedPackage,
  periods: readonly Period[],
  { poster: wish, thumbnails }: Changes,
  packager: Packager,
  context: PipelineContext,
): Promise<Pick<Extras, "poster" | "files">> {
  const { settings, signal, work } = context;
  const make = async (sources: StillSource[], asked: { poster: string | false; thumbnails: boolean }) => {
    const tools = { ffmpeg: await findFfmpeg(settings.ffmpeg), signal, logger: settings.logger };
    const resources = { tools, store: await work.claim(opened.identity) };
    context.atEnd(() => resources.store.removeIfSealed());
    return makeStills(sources, resources, packager, { ...context, settings: { ...settings, ...asked } });
  };
  for (const period of thumbnails ? periods : []) {
    period.thumbnails ??= (await make(stillSources(opened, period), { poster: false, thumbnails: true })).thumbnails;
  }
  const kept = wish === false ? undefined : opened.presentation.poster;
  if (wish === undefined || wish === false || (wish === true && kept)) {
    if (kept) packager.keepFile(kept);
    return { poster: kept, files: [] };
  }
  const seconds = wish === true ? presentationSeconds(opened.presentation) / 10 : wish;
  const image = typeof seconds === "string" ? seconds : await saveFrame(opened, seconds, context);
  return make([], { poster: image, thumbnails: false });
}

async function saveFrame(opened: OpenedPackage, seconds: number, context: PipelineContext): Promise<string> {
  const { settings, signal, work } = context;
  if (opened.presentation.periods[0].video.length === 0) {
    throw new ReelpackError("invalid-options", words`There is no video to take a frame of. Give --poster an image.`);
  }
  const tools = { signal, logger: settings.logger, ffmpeg: settings.ffmpeg };
  const stretch = { startSeconds: seconds, endSeconds: seconds + 0.001 };
  const { path, startSeconds } = await packageAsFile(opened, stretch, { ...tools, folder: work.tempFolder });
  const output = join(work.tempFolder, "poster.png");
  const { saveStills } = await import("../../tools/convert/images/stills.ts");
  await saveStills(path, { ...tools, at: Math.max(0, seconds - startSeconds), output });
  return output;
}

function stillSources(opened: OpenedPackage, period: Period): StillSource[] {
  if (opened.presentation.segmentType === "ts") {
    throw new ReelpackError(
      "unsupported",
      words`Thumbnails are not drawn from MPEG-TS segments. Use "reelpack repackage".`,
    );
  }
  return period.video.map((rung) => ({
    key: `${opened.identity}-${opened.presentation.periods.findIndex(({ video }) => video.includes(rung))}`,
    codec: rung.codec,
    width: 2 * Math.round((rung.width * (rung.pixelAspect?.width ?? 1)) / (rung.pixelAspect?.height ?? 1) / 2),
    height: rung.height,
    colour: COLOURS[rung.range],
    boundarySeconds: boundariesOf(period),
    async readRun(index) {
      for await (const run of opened.readRuns(rung, { from: index, to: index + 1 })) return run;
      throw new Error(`${rung.id} has no segment ${index + 1}`);
    },
  }));
}
