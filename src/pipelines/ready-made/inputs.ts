import { stat } from "node:fs/promises";
import { basename } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { readRange } from "../../core/files/read-range.ts";
import { keyOf } from "../../core/hash.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { words } from "../../core/message.ts";
import type { ExtraTrack } from "../../core/options/tracks.ts";
import { languageTag } from "../../core/text/language.ts";
import { labelsFromFileName } from "../../core/text/track-labels.ts";
import type { TrackDescription } from "../../media/labels.ts";
import { inputOpener, openExtraInput } from "../../storage/sources/extra-sources.ts";
import { type Input, localPath, type Source } from "../../storage/sources/source.ts";
import type { PipelineContext } from "../context.ts";
import { readContainer } from "./read/container.ts";
import { type ListedPackage, type ListedRendition, readPlaylist } from "./read/playlist.ts";
import { type StoredTrack, secondsOf, unsupported } from "./read/stored-track.ts";

/** A file or an HLS package, found but not yet indexed. */
export interface OpenInput extends ListedPackage {
  source: Source;
  /** Changes whenever the content may have. */
  identity: string;
  isPlaylist: boolean;
  /** It is set for a file that was given with `--audio`. */
  extra?: ExtraTrack;
}

export interface ChosenAudio {
  track: StoredTrack;
  labels: TrackDescription;
  /** Renditions of one track, at several bitrates, share this. */
  group: unknown;
}

export async function openInputs(files: readonly Input[], context: PipelineContext): Promise<OpenInput[]> {
  const { settings, signal, work, warn } = context;
  checkLimit(files.length + (settings.audio?.length ?? 0), LIMITS.tracks, "files", "Give fewer");
  const sourceContext = { folder: work.tempFolder, signal, logger: settings.logger };
  const open = inputOpener(settings, sourceContext);
  const listed = async (input: Input, source: Source, extra?: ExtraTrack): Promise<OpenInput> => {
    const { path, name } = source;
    const head = (await readRange(path, 0, 64)).toString("latin1").replaceAll("\0", "");
    if (!head.includes("#EXTM3U") && !/\.m3u8?$/i.test(path)) {
      const parts = [{ path, start: 0, length: (await stat(path)).size }];
      const variants = [{ name, parts, stamps: [] }];
      return { source, identity: source.identity, isPlaylist: false, extra, variants, audio: [], usesMuxedAudio: true };
    }
    if (localPath(input) === undefined) throw unsupported(name, "it is not a local playlist", "Download the package");
    const found = await readPlaylist(path, name, warn);
    return { ...found, source, identity: keyOf(source.identity, found), isPlaylist: true, extra };
  };
  const inputs: OpenInput[] = [];
  for (const file of files) inputs.push(await listed(file, await open(file)));
  for (const extra of settings.audio ?? []) {
    inputs.push(await listed(extra.path, await openExtraInput(extra.path, settings, sourceContext), extra));
  }
  return inputs;
}

/** Indexes the inputs. It takes the video of each, the audio of the first video that has any, and all audio files. */
export async function chooseTracks(
  inputs: readonly OpenInput[],
  context: PipelineContext,
): Promise<{ video: StoredTrack[]; audio: ChosenAudio[] }> {
  const video: StoredTrack[] = [];
  const added: ChosenAudio[] = [];
  let own: ChosenAudio[] = [];
  for (const input of inputs) {
    const { extra, source } = input;
    const { video: pictures, audio: found } = await readInput(input, context);
    if (found.length === 0 && (extra || pictures.length === 0)) {
      throw new ReelpackError("input-not-media", `${source.name} has no ${extra ? "" : "video or "}audio to package.`);
    }
    if (!extra) video.push(...pictures);
    if (!extra && (pictures.length > 0 || input.isPlaylist)) {
      if (own.length === 0) own = found;
      continue;
    }
    const named = labelsFromFileName(basename(source.name));
    for (const { labels, ...chosen } of extra ? found.slice(0, 1) : found) {
      const language = languageTag(extra?.language) ?? labels.language ?? named.language;
      const role =
        extra?.role ?? (named.role === "description" || named.role === "commentary" ? named.role : undefined);
      added.push({
        ...chosen,
        labels: { language, role, title: extra?.name, isDefault: false, isChosen: extra?.default },
      });
    }
  }
  const audio = [...keptAudio(own, context.settings.audioTracks), ...added];
  checkLimit(video.length, LIMITS.rungs, "video renditions", "Give fewer");
  checkLimit(audio.length, LIMITS.audioTracks, "audio tracks", "Give fewer");
  for (const { obstacle } of [...video, ...audio.map(({ track }) => track)]) if (obstacle) throw obstacle;
  if (video.length + audio.length === 0)
    throw new ReelpackError("invalid-options", words`--audio-tracks leaves nothing.`);
  return { video, audio };
}

async function readInput(input: OpenInput, { work, signal, warn, atEnd }: PipelineContext) {
  const all: StoredTrack[] = [];
  const read = async ({ parts, name }: ListedRendition): Promise<StoredTrack[]> => {
    const tracks = await readContainer(parts, name, { folder: work.tempFolder, signal, warn });
    for (const { bytes } of tracks) atEnd(async () => bytes.close());
    all.push(...tracks);
    return tracks;
  };
  const isAudio = ({ format }: StoredTrack): boolean => format.kind === "audio";
  const pictures: StoredTrack[] = [];
  const audio: ChosenAudio[] = [];
  for (const variant of input.variants) {
    const tracks = await read(variant);
    pictures.push(...tracks.filter((track) => !isAudio(track)));
    if (!input.usesMuxedAudio || audio.length > 0) continue;
    for (const track of tracks.filter(isAudio)) {
      audio.push({ track, labels: { language: track.language, isDefault: false }, group: track });
    }
  }
  for (const { labels = { isDefault: false }, ...rendition } of input.audio) {
    const track = (await read(rendition)).find(isAudio);
    if (!track) throw new ReelpackError("input-not-media", `${rendition.name} has no AAC or Opus audio to package.`);
    audio.push({ track, labels, group: keyOf(input.identity, labels.title, labels.language) });
  }
  // Without an edit list a clock may start anywhere, so the input is taken to start with its first sample.
  const first = pictures[0] ?? all[0];
  if (first && (input.isPlaylist || !first.hasEditList)) {
    const origin = secondsOf(first, first.samples.span().start);
    for (const track of all) track.shiftSeconds -= origin;
  }
  return { video: pictures, audio };
}

function keptAudio(found: ChosenAudio[], wanted: readonly (string | number)[] | undefined): ChosenAudio[] {
  if (!wanted) return found;
  const groups = [...new Set(found.map(({ group }) => group))];
  const kept = wanted.flatMap((word) => {
    if (String(word).toLowerCase() === "none") return [];
    const tag = languageTag(String(word));
    const matches = found.filter(
      ({ group, labels: { language } }) =>
        group === groups[Number(word) - 1] || (tag !== undefined && `${language}-`.startsWith(`${tag}-`)),
    );
    if (matches.length > 0) return matches;
    const list = found.map(({ group, labels }) => `${groups.indexOf(group) + 1} (${labels.language ?? "und"})`);
    const message = `There is no audio track "${word}". The tracks are: ${[...new Set(list)].join(", ") || "none"}.`;
    throw new ReelpackError("invalid-options", message);
  });
  return [...new Set(kept)];
}
