import { randomUUID } from "node:crypto";
import { forEachLimited } from "../../core/concurrency/pool.ts";
import { ReelpackError, refuseConflicts } from "../../core/errors.ts";
import { exists, withKeyNumber } from "../../core/key-file.ts";
import { words } from "../../core/message.ts";
import type { Output } from "../../core/options/destination.ts";
import { type EncryptionSettings, encryptionScheme } from "../../core/options/encryption.ts";
import type { Settings } from "../../core/options/package.ts";
import { withOptionNames } from "../../core/options/parsing/wording.ts";
import { type Period, renditionsOf } from "../../media/presentation.ts";
import {
  copySpec,
  keysForUpdate,
  manifestNames,
  type OpenedPackage,
  type Packager,
  type PackagerSettings,
  presentationSeconds,
} from "../../packager/packager.ts";
import { type PipelineContext, runPipeline } from "../context.ts";
import { openOutput } from "../destination.ts";
import { INDEX_PAGE } from "../index-page.ts";
import { checkKeys } from "../package-input/check-keys.ts";
import { protectionOf } from "../package-input/inherit-encryption.ts";
import { ANALYSIS, finishWithoutSource, type PublishedResult } from "../result.ts";
import { readChaptersFile } from "../title.ts";
import { type MarkedCue, markCues } from "./cues.ts";
import type { Addition } from "./encode.ts";
import { namesKey, newEncryption } from "./encryption.ts";
import { openForUpdate } from "./open.ts";
import { type Changes, resolveUpdate, type UpdateOptions, type UpdateSettings, updateOptions } from "./options.ts";
import { updateStills } from "./stills.ts";
import { addSubtitles, removeTracks } from "./tracks.ts";

export type { UpdateOptions };

export interface UpdateResult extends PublishedResult {
  /** Where each `cue` was marked. */
  cues?: MarkedCue[];
}

const PARALLEL_COPIES = 4;

/** Changes what is named in a published package, and keeps the rest. Viewers get the old package or the new one. */
export async function updatePackage(address: Output, options: UpdateOptions = {}): Promise<UpdateResult> {
  try {
    const { changes, settings } = await resolveUpdate(options);
    const isNamed = Object.values(changes).some((value) => value !== undefined) || encryptionScheme(settings);
    refuseConflicts([
      [!isNamed, words`There is nothing to change. Name something, such as --subtitle, --title or --key-file.`],
      [changes.source && !changes.codec, words`--source is for a new ladder. Name its codec with --codec.`],
    ]);
    return await runPipeline(settings, async (context) => {
      const opened = await openForUpdate(address, settings, context);
      return runUpdate(opened, changes, settings, context);
    });
  } catch (error) {
    throw withOptionNames(error, updateOptions);
  }
}

async function runUpdate(opened: OpenedPackage, changes: Changes, given: UpdateSettings, job: PipelineContext) {
  const { presentation, name } = opened;
  const encryption = await newEncryption(opened, given);
  const settings = settingsFor(opened, changes, given, encryption);
  const context = { ...job, settings };
  const isEncoding = Boolean(changes.audio?.length || changes.codec);
  const makesKey = settings.keyFile !== undefined && !(await exists(withKeyNumber(settings.keyFile, 1)));
  // The old key can wait if the package may have the new one already, as when a killed update is run again.
  const opensFirst = encryption ? !given.oldKeyFile || makesKey : namesKey(given) || given.oldKeyFile || isEncoding;
  const proveKeys = async (): Promise<void> => {
    await checkKeys(opened, renditionsOf(presentation), { ...settings, signal: job.signal });
    for (const { video, audio } of presentation.periods) {
      for (const smallest of [...video, ...audio].slice(-1)) await opened.media.proveSegmentKeys(smallest);
    }
  };
  if (opensFirst) await proveKeys();

  const periods = presentation.periods.map((period): Period => ({ ...period }));
  const cues = changes.cue && markCues(periods, changes.cue, context.warn);
  removeTracks(periods, changes.removeTrack?.flat() ?? [], name);
  const subtitles = changes.subtitle?.length ? await addSubtitles(periods, changes.subtitle, context) : [];
  const whole = { startSeconds: 0, durationSeconds: presentationSeconds(presentation), isClip: false };
  const chapters = changes.chapters ? await readChaptersFile(changes.chapters, whole, context) : presentation.chapters;
  const [first] = periods;
  const additions =
    isEncoding && first ? await (await import("./encode.ts")).planAdditions(opened, first, changes, context) : [];
  const added = additions.flatMap(({ specs }) => specs);
  if (periods.some(({ video, audio }) => video.length + audio.length + added.length === 0)) {
    throw new ReelpackError(
      "invalid-options",
      `That would leave ${name} with no video and no audio. Use "reelpack remove".`,
    );
  }
  keepADefault(
    periods,
    added.some((spec) => spec.kind === "audio" && spec.isDefault),
  );

  const keys = await keysForUpdate(opened, added, {
    settings,
    isAsked: Boolean(encryption),
    isProven: !given.oldKeyFile,
    signal: job.signal,
  });
  if (!keys.isUnchanged && !opensFirst) await proveKeys();
  const base = { revision: opened.recorded?.revision ?? 0, manifests: manifestNames(opened.settings) };
  const packager = await openOutput(opened.output, { jobKey: randomUUID(), base, keys }, context);
  const stills = withoutClearStills(opened, changes, !keys.isUnchanged);
  for (const period of stills.thumbnails === false ? periods : []) period.thumbnails = undefined;
  await addMedia(packager, opened, periods, additions, !keys.isUnchanged, context);
  for (const file of subtitles) await packager.addFile(file);
  const { poster, files } = await updateStills(opened, periods, stills, packager, context);
  const [extras, ...laterPeriods] = periods.map(({ video: _, audio: __, ...rest }) => {
    const kept = rest.text.filter(({ path }) => !subtitles.some((file) => file.path === path));
    for (const track of [...kept, ...(rest.thumbnails ? [rest.thumbnails] : [])]) packager.keepTrack(track);
    return rest;
  });
  const title = changes.title ?? presentation.title;
  const result = await finishWithoutSource(
    packager,
    { text: [], ...extras, laterPeriods, chapters, title, poster, files },
    context,
  );
  return { ...result, ...(cues && { cues }) };
}

/** The package's own choices, where the update names none. */
function settingsFor(
  opened: OpenedPackage,
  changes: Changes,
  given: Settings,
  encryption?: EncryptionSettings,
): Settings & PackagerSettings {
  const { segmentType } = opened.presentation;
  const scheme = encryption ? encryptionScheme(encryption) : protectionOf(opened)?.scheme;
  const format = changes.format ?? (scheme === "aes-128" ? ["hls" as const] : opened.settings.format);
  refuseConflicts([
    [
      format.includes("dash") && (segmentType === "ts" || scheme === "aes-128"),
      words`DASH needs fMP4 segments, clear or in cbcs or cenc. Leave it out of --format.`,
    ],
    [
      segmentType === "ts" && (changes.codec?.some((codec) => codec !== "h264") || changes.audioCodec === "opus"),
      `${opened.name} has TS segments, which carry only H.264 and AAC. Make an fMP4 package of it with "reelpack repackage".`,
    ],
  ]);
  const { baseUrl, segmentDir, allowCache, adaptationSet, hasChosenPoster } = opened.settings;
  const remaining = (ids: string[]): string[] => ids.filter((id) => !changes.removeTrack?.flat().includes(id));
  return {
    ...{ ...given, ...encryption, ...opened.settings, baseUrl, segmentDir, allowCache, segmentType, format },
    adaptationSet: adaptationSet?.map(remaining).filter((ids) => ids.length > 0),
    encryption: scheme,
    singleFile: renditionsOf(opened.presentation).some(({ singleFile }) => singleFile),
    analysis: given.analysis && opened.top.includes(ANALYSIS),
    player: changes.player ?? opened.top.includes(INDEX_PAGE),
    hasChosenPoster: changes.poster === undefined ? hasChosenPoster : changes.poster !== false,
  };
}

/** Stills are never encrypted, so a package that gets its first key keeps only those that are asked for. */
function withoutClearStills(opened: OpenedPackage, changes: Changes, hasNewKeys: boolean): Changes {
  if (!hasNewKeys || protectionOf(opened) || opened.presentation.periods[0].video.length === 0) return changes;
  const poster = changes.poster ?? (opened.settings.hasChosenPoster ? undefined : false);
  return { ...changes, poster, thumbnails: changes.thumbnails ?? false };
}

/** Players need a default among the audio tracks. */
function keepADefault(periods: readonly Period[], isAdded: boolean): void {
  for (const period of isAdded ? [] : periods) {
    if (period.audio.some(({ isDefault }) => isDefault)) continue;
    const { track } = period.audio.find(({ role }) => !role) ?? period.audio[0] ?? {};
    period.audio = period.audio.map((rendition) => ({ ...rendition, isDefault: rendition.track === track }));
  }
}

/** Keeps each rendition, or copies it under the new keys, and then encodes the new ones. */
async function addMedia(
  packager: Packager,
  opened: OpenedPackage,
  periods: readonly Period[],
  additions: readonly Addition[],
  hasNewKeys: boolean,
  { report }: PipelineContext,
): Promise<void> {
  const copies = [];
  for (const [index, { video, audio, events = [], offsetSeconds }] of periods.entries()) {
    for (const rendition of [...video, ...audio]) {
      if (hasNewKeys) copies.push({ spec: copySpec(rendition, index), rendition });
      else packager.keepTrack(rendition, index);
    }
    packager.addEvents(events, index, offsetSeconds);
  }
  for (const spec of [...copies.map(({ spec }) => spec), ...additions.flatMap(({ specs }) => specs)])
    await packager.addTrack(spec);
  const total = copies.reduce((sum, { spec }) => sum + spec.segmentCount, 0);
  let done = 0;
  await forEachLimited(copies, PARALLEL_COPIES, ({ spec, rendition }) =>
    packager.copyTrack(spec, rendition, opened.media, () => report("encode", ++done / total)),
  );
  for (const addition of additions) await addition.addRuns(packager);
}
