import { randomUUID } from "node:crypto";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import type { ExtraTrack } from "../../core/options/tracks.ts";
import { VERSION } from "../../core/version.ts";
import { checkEncoderOptions } from "../../encode/args/check-encoder-options.ts";
import { chooseEncoders } from "../../encode/choose-encoders.ts";
import type { ExtraAudio } from "../../encode/plan/audio.ts";
import { makeOutline } from "../../encode/plan/plan.ts";
import { durationOf } from "../../encode/plan/timeline.ts";
import { withTrial } from "../../encode/quality/encoder-trial.ts";
import { sampleTitle } from "../../encode/quality/sample-title.ts";
import { requireSound } from "../../ffmpeg/audio/decodable.ts";
import { damageError } from "../../ffmpeg/damage/file.ts";
import { resolveEffects } from "../../ffmpeg/effects/resolve.ts";
import { SOFTWARE_ENCODERS } from "../../ffmpeg/encoders.ts";
import { buildName, findFfmpeg, requireEncoders } from "../../ffmpeg/find.ts";
import { withPictureChoices } from "../../ffmpeg/pictures/picture-choices.ts";
import { readSourceInfo, type SourceInfo, sourceInfoSchema } from "../../ffmpeg/probe/source-info.ts";
import { readableFile } from "../../ffmpeg/readable/readable.ts";
import { displaySize } from "../../media/sizes.ts";
import { checkTracks } from "../../packager/packager.ts";
import { fetchExtraFile, openExtraInput } from "../../storage/sources/extra-sources.ts";
import type { Source } from "../../storage/sources/source.ts";
import type { ChunkStore } from "../../storage/work/chunk-store.ts";
import type { PipelineContext, Tools } from "../context.ts";
import type { PackagedPart } from "../packaged-part.ts";
import type { Programme } from "./open-input.ts";
import { type PlannedRenditions, planRenditions } from "./plan-renditions.ts";
import { trackSpecs } from "./track-specs.ts";

/** A source with its plan, and everything needed to carry the plan out. */
export interface Prepared extends PlannedRenditions {
  tools: Tools;
  /** The file as the user gave it, or a copy that has only its chosen programme, or corrects its headers. */
  original: Source;
  /** The file to decode: the original, or a copy with repaired timestamps. */
  source: Source;
  extraAudio: (ExtraAudio & { source: Source })[];
  info: SourceInfo;
  store: ChunkStore;
  part: PackagedPart;
}

/** Measures the source, unless the work folder remembers it, and plans the job. */
export async function prepare(
  given: Programme,
  context: PipelineContext,
  boundarySeconds?: readonly number[],
): Promise<Prepared> {
  const { settings, warn } = context;
  context.report("probe", 0);
  const tools = await toolsFor(context);
  const original = await readable(given, tools, context);
  const store = await context.work.claim(original.identity);
  const provenance = [original.identity, buildName(tools.ffmpeg), VERSION];
  const { info: found, path } = await measure(tools, original, store, keyOf("source", provenance), context);
  accept(found, original.name, context);
  if (!settings.audioTracks && !settings.audio) requireSound(found, original.name, words`--audio-tracks none`);
  const info = { ...withPictureChoices(found, settings, warn), events: given.events ?? found.events };

  checkLimit(
    info.audio.length + (settings.audio?.length ?? 0),
    LIMITS.audioTracks,
    "audio tracks",
    words`Give fewer --audio files`,
  );
  const extraAudio = await openExtraAudio(settings.audio ?? [], tools, context);
  const picture = info.video?.picture;
  if (!picture && settings.effect.length > 0)
    warn("option-unused", "The source has no video, so the effects do nothing.");
  const fetchFile = (path: string) => fetchExtraFile(path, settings, { ...tools, folder: context.work.tempFolder });
  const effects = picture ? await resolveEffects(settings.effect, { ...tools, fetchFile }, displaySize(picture)) : [];
  const encoders = picture ? await chooseEncoders(tools, settings, warn) : {};

  const outlined = { info, effects, extraAudio, boundarySeconds, skippedSeconds: given.startSeconds };
  const outline = makeOutline(outlined, settings);
  const sampling = { tools, path, store, provenance, cores: context.machine.cores };
  const samples = await sampleTitle(outline, sampling, warn);
  if (encoders.av1) encoders.av1 = await withTrial(encoders.av1, outline, samples, settings, sampling);
  const facts = { ...outlined, samples, encoders, provenance, runId: randomUUID() };
  const source = { ...original, path };
  const planned = await planRenditions(outline, facts, { tools, source, extraAudio }, context);
  const { plan } = planned;
  for (const { code, message } of plan.warnings) warn(code, message);
  if (plan.audio.length > 0) requireEncoders(tools.ffmpeg, [settings.audioCodec === "opus" ? "libopus" : "aac"]);
  checkTracks(trackSpecs(planned), settings);
  await checkEncoderOptions(tools, plan.video?.rungs ?? []);
  const { start = 0, duration } = settings;
  const isClip = start > 0 || duration !== undefined;
  const part = { startSeconds: start, durationSeconds: durationOf(plan.timeline), isClip };
  return { ...planned, tools, original, source, extraAudio, info, store, part };
}

async function readable(source: Source, tools: Tools, { settings, work, warn }: PipelineContext): Promise<Source> {
  const copyPath = (name: string): string => join(work.tempFolder, `${randomUUID()}-${name}`);
  const { path, variant } = await readableFile(tools, source, { program: settings.program, copyPath, warn });
  return variant === undefined ? source : { ...source, path, identity: keyOf(source.identity, variant) };
}

/** Prefers an ffmpeg with every encoder that the options ask for. Any other may do, as the source may need fewer. */
export async function toolsFor({ settings, signal }: PipelineContext): Promise<Tools> {
  const { ffmpeg, codec, logger } = settings;
  const wanted = codec.flatMap((name) => (SOFTWARE_ENCODERS[name].length === 1 ? SOFTWARE_ENCODERS[name] : []));
  return { ffmpeg: await findFfmpeg(ffmpeg, wanted).catch(() => findFfmpeg(ffmpeg)), signal, logger };
}

async function measure(tools: Tools, source: Source, store: ChunkStore, key: string, context: PipelineContext) {
  const known = await store.recall(key, sourceInfoSchema);
  if (known) return { info: known, path: source.path };
  const { info, path } = await readSourceInfo(tools, source, context.work.tempFolder);
  if (info.damage && !context.settings.tolerateDamage) throw damageError(source.name, info.damage);
  // A repaired copy is removed when the run ends, so its measurements are not kept.
  if (path === source.path) await store.remember(key, info);
  return { info, path };
}

function accept({ damage, warnings }: SourceInfo, name: string, { settings, warn }: PipelineContext): void {
  if (damage && !settings.tolerateDamage) throw damageError(name, damage);
  if (damage) warn("source-damaged", `The source is damaged: ${damage}. What decodes is packaged.`);
  for (const { code, message } of warnings) warn(code, message);
}

export async function openExtraAudio(files: readonly ExtraTrack[], tools: Tools, context: PipelineContext) {
  const opened: Prepared["extraAudio"] = [];
  for (const file of files) opened.push(await openAudioFile(file, tools, context));
  return opened;
}

async function openAudioFile(
  track: ExtraTrack,
  tools: Tools,
  context: PipelineContext,
): Promise<ExtraAudio & { source: Source }> {
  const folder = join(context.work.tempFolder, randomUUID());
  await mkdir(folder);
  const source = await openExtraInput(track.path, context.settings, {
    folder,
    signal: context.signal,
    logger: tools.logger,
  });
  const file = await readable(source, tools, { ...context, settings: { ...context.settings, program: undefined } });
  const { info, path } = await readSourceInfo(tools, file, folder);
  accept(info, source.name, context);
  if (info.audio.length === 0)
    throw new ReelpackError("input-not-media", words`${source.name} has no audio. Give --audio a file that has.`);
  return { ...track, identity: source.identity, info, source: { ...source, path } };
}
