import { stat } from "node:fs/promises";
import { basename, dirname, extname, join } from "node:path";
import { NamedFile } from "../core/files/named-file.ts";
import { isTelemetryFile, SUBTITLE_NAME } from "../media/subtitles/read-file.ts";
import { listFolder, reachablePath } from "../storage/sources/raw-names.ts";
import { type Input, localPath } from "../storage/sources/source.ts";
import type { PipelineContext } from "./context.ts";

/** A file with one of these extensions is meant to be video or audio. */
export const MEDIA_NAME =
  /\.(mp4|m4[va]|mov|qt|mkv|mka|webm|avi|wmv|wma|asf|flv|f4v|m?ts|m2t|m2ts|mpe?g|vob|mxf|3g[p2]|og[gva]|dv|y4m|mp3|aac|wav|flac|opus|aiff?|ac3)$/i;

/** ffmpeg can open some of these, but in a folder of videos they are covers, notes and unfinished downloads. */
export const NOT_MEDIA_NAME =
  /\.(jpe?g|png|webp|bmp|tiff?|heic|avif|jxl|p[pg]m|svg|ico|thm|txt|nfo|md|pdf|json|xml|html?|key|m3u8?|mpd|m4s|sub|idx|sup|part|partial|crdownload)$/i;

/** Gives a local input the subtitles beside it, unless the options name a list. A batch has `found` them already. */
export async function withSubtitlesBeside(
  input: Input,
  context: PipelineContext,
  found?: readonly string[],
): Promise<PipelineContext> {
  const { settings, work, warn } = context;
  const video = input instanceof NamedFile ? undefined : localPath(input);
  if (settings.subtitle || video === undefined) return context;
  const subtitle = [];
  for (const name of found ?? (await subtitlesBeside([video])).get(video) ?? []) {
    const path = await reachablePath(name, work.tempFolder);
    if (!(await isTelemetryFile(path))) subtitle.push({ path });
    else
      warn(
        "track-left-out",
        `${name} is left out: it is the camera's log, which may tell where it was. --subtitle publishes it.`,
      );
  }
  return { ...context, settings: { ...settings, subtitle } };
}

/** Gives `talk.fr.srt` to `talk.mp4`, and `talk.part2.fr.srt` to `talk.part2.mp4` if the folder has one. */
export async function subtitlesBeside(paths: readonly string[]): Promise<Map<string, string[]>> {
  const found = new Map(paths.map((path): [string, string[]] => [path, []]));
  const folders = new Map<string, Map<string, string[]>>();
  for (const path of paths) {
    const byStem = folders.get(dirname(path)) ?? new Map<string, string[]>();
    byStem.set(foldedStem(path), [...(byStem.get(foldedStem(path)) ?? []), path]);
    folders.set(dirname(path), byStem);
  }
  for (const [folder, byStem] of folders) {
    // An input in a folder that cannot be listed may still be readable, and one that is missing fails later.
    const entries = (await listFolder(folder).catch(() => [])).filter(({ name }) => !name.startsWith("."));
    const videos = entries.flatMap(({ name }) => (MEDIA_NAME.test(name) ? foldedStem(name) : []));
    const stems = new Set([...byStem.keys(), ...videos]);
    for (const { name, raw } of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const owners = SUBTITLE_NAME.test(name) ? byStem.get(longestPrefix(foldedStem(name), stems)) : undefined;
      if (!owners || !(await stat(raw).catch(() => undefined))?.isFile()) continue;
      for (const path of owners) found.get(path)?.push(join(folder, name));
    }
  }
  return found;
}

function longestPrefix(stem: string, stems: ReadonlySet<string>): string {
  const parts = stem.split(".");
  const prefixes = parts.map((_, dropped) => parts.slice(0, parts.length - dropped).join("."));
  return prefixes.find((prefix) => stems.has(prefix)) ?? "";
}

function foldedStem(path: string): string {
  return basename(path, extname(path)).normalize().toLowerCase();
}
