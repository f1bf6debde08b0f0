import { fallbackEncoders } from "../../encode/choose-encoders.ts";
import type { AudioTask } from "../../encode/plan/audio.ts";
import { type Facts, makePlan, type Outline, type Plan } from "../../encode/plan/plan.ts";
import { type FoundTracks, openTracks, readRun } from "../../ffmpeg/copy/copy.ts";
import type { SampleRun } from "../../media/containers/track.ts";
import type { Source } from "../../storage/sources/source.ts";
import type { PipelineContext, Tools } from "../context.ts";
import { type CopiedAudio, copyAudio } from "./copied-audio.ts";
import { copyVideo } from "./copied-video.ts";

/** What is encoded, and what is copied. A copied rung is in the plan too, and copied audio is not. */
export interface PlannedRenditions {
  plan: Plan;
  copiedAudio: CopiedAudio[];
  /** Reads a segment of each copied rendition, by its id. */
  copies: Map<string, (index: number) => SampleRun>;
}

/** Plans to encode everything, and then replaces what is better copied, and what the hardware refuses. */
export async function planRenditions(
  outline: Outline,
  facts: Facts,
  { tools, source, extraAudio }: { tools: Tools; source: Source; extraAudio: readonly { source: Source }[] },
  context: PipelineContext,
): Promise<PlannedRenditions> {
  const { settings, work, warn } = context;
  const copying = { ...context, folder: work.tempFolder, tools: async () => tools };
  const opened = new Map<Source, Promise<FoundTracks>>();
  const open = (file: Source): Promise<FoundTracks> => {
    const tracks = opened.get(file) ?? openTracks(file, copying);
    opened.set(file, tracks);
    return tracks;
  };

  let plan = makePlan(outline, facts, settings);
  const video = await copyVideo(() => open(source), plan, facts, context);
  if (video) plan = makePlan(video.outline, facts, settings);
  const fallbacks = await fallbackEncoders(tools, plan.video?.rungs ?? [], warn);
  if (fallbacks.size > 0) plan = makePlan(video?.outline ?? outline, { ...facts, fallbacks }, settings);

  const openAudio = (task: AudioTask) => open(extraAudio[task.source.extraIndex ?? -1]?.source ?? source);
  const { copied = [], encoded = plan.audio } =
    settings.audioCodec === "copy" ? await copyAudio(openAudio, plan, copying, context) : {};
  const copies = new Map(copied.map(({ spec, cut }) => [spec.id, (index: number) => readRun(cut, index)]));
  const rung = plan.video?.rungs.find(({ encoder }) => encoder === "copy");
  if (rung && video) copies.set(rung.id, video.read);
  return { plan: { ...plan, audio: encoded }, copiedAudio: copied, copies };
}
