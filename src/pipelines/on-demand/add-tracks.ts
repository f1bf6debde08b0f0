import { ReelpackError } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import type { ExtraTrack } from "../../core/options/tracks.ts";
import { VERSION } from "../../core/version.ts";
import { planAudio } from "../../encode/plan/audio.ts";
import { audioSpan } from "../../encode/plan/audio-tracks.ts";
import { withBoundaries } from "../../encode/plan/timeline.ts";
import { buildName } from "../../ffmpeg/find.ts";
import { TS_TIMESCALE } from "../../media/containers/transport-packets.ts";
import type { Packager, TrackSpec } from "../../packager/packager.ts";
import { type Source, whileUnchanged } from "../../storage/sources/source.ts";
import type { PipelineContext } from "../context.ts";
import { printedTime } from "../packaged-part.ts";
import { addRuns, type Encodable, startEncoding } from "./encode.ts";
import { openExtraAudio, prepare, toolsFor } from "./prepare.ts";
import { trackSpecs } from "./track-specs.ts";

/** Renditions that are planned for a package that exists already. */
export interface NewTracks {
  specs: TrackSpec[];
  /** ffmpeg's name for each rung's encoder, by id. */
  encoders: Map<string, string>;
  ffmpegVersion: string;
  /** Encodes them, once the packager has their tracks. `ids` gives the package's id for each spec that was renamed. */
  addRuns(packager: Pick<Packager, "addRun" | "sealingKey">, ids?: ReadonlyMap<string, string>): Promise<void>;
}

// A dub is cut or padded by this much at most. Beyond it, the file is more likely another title's.
const DUB_SLACK = { seconds: 2, share: 0.05 };

/** Plans `settings.codec` of a source's video on a package's segments: when each starts, and last when they end. */
export async function encodeLadder(
  source: Source,
  boundarySeconds: readonly number[],
  context: PipelineContext,
): Promise<NewTracks> {
  const settings = {
    ...context.settings,
    passthrough: false,
    audioCodec: "aac" as const,
    audio: undefined,
    cue: undefined,
  };
  const prepared = await whileUnchanged([source], () => prepare(source, { ...context, settings }, boundarySeconds));
  return newTracks({ ...prepared, plan: { ...prepared.plan, audio: [] } }, [source], context);
}

/** Plans an audio track of each file on a package's segments. */
export async function encodeDubs(
  files: readonly ExtraTrack[],
  boundarySeconds: readonly number[],
  context: PipelineContext,
): Promise<NewTracks> {
  const { settings, work, warn } = context;
  const tools = await toolsFor(context);
  const extraAudio = await openExtraAudio(files, tools, context);
  const source = extraAudio[0]?.source;
  if (!source) throw new Error("There is no audio file to encode");
  const grid = { rate: { frames: TS_TIMESCALE, seconds: 1 }, originSeconds: 0, boundaries: [], keyframeInterval: 1 };
  const ticks = boundarySeconds.map((seconds) => Math.round(seconds * TS_TIMESCALE));
  const timeline = withBoundaries(grid, ticks);
  const audio = planAudio([], extraAudio, timeline, settings, [buildName(tools.ffmpeg), VERSION], warn);
  const wanted = boundarySeconds.at(-1) ?? 0;
  for (const task of audio) {
    const { startSeconds, endSeconds } = audioSpan(task.source);
    if (Math.abs(endSeconds - startSeconds - wanted) <= Math.max(DUB_SLACK.seconds, wanted * DUB_SLACK.share)) continue;
    const { name } = extraAudio[task.source.extraIndex ?? 0]?.source ?? source;
    const message = `${name} lasts ${printedTime(endSeconds - startSeconds)}, and the package ${printedTime(wanted)}. Give the audio of this title, cut or padded to its length.`;
    throw new ReelpackError("invalid-options", message);
  }
  const sources = extraAudio.map((file) => file.source);
  const store = await work.claim(keyOf(sources.map(({ identity }) => identity)));
  return newTracks(
    { tools, source, extraAudio, store, plan: { timeline, audio }, copies: new Map(), copiedAudio: [] },
    sources,
    context,
  );
}

function newTracks(job: Encodable, sources: readonly Source[], context: PipelineContext): NewTracks {
  return {
    specs: trackSpecs(job),
    encoders: new Map(job.plan.video?.rungs.map(({ id, encoder }) => [id, encoder])),
    ffmpegVersion: job.tools.ffmpeg.version,
    async addRuns(packager, ids) {
      await whileUnchanged(sources, async () => {
        const encoding = await startEncoding(job, packager.sealingKey(), context);
        await addRuns({ addRun: (id, run) => packager.addRun(ids?.get(id) ?? id, run) }, job, encoding, context.signal);
      });
      context.atEnd(() => job.store.removeIfSealed());
    },
  };
}
