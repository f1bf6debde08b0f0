import { basename } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { checkFile } from "../../../core/files/check-file.ts";
import { checkLimit, LIMITS } from "../../../core/limits.ts";
import { languageTag } from "../../../core/text/language.ts";
import { readTextFile } from "../../../core/text/read-text.ts";
import type { Warn } from "../../../core/warnings.ts";
import type { TrackDescription } from "../../../media/labels.ts";
import { printedTime } from "../../packaged-part.ts";
import type { FilePart } from "./joined-files.ts";
import { damaged, encrypted, unsupported } from "./stored-track.ts";

// This file follows RFC 8216 §4.

const LARGEST_PLAYLIST_BYTES = 64 * 1024 * 1024;

/** The segments of one media playlist, after its init segment if it has one. */
export interface ListedRendition {
  name: string;
  parts: FilePart[];
  /** Changes when a segment does. */
  stamps: number[];
  /** Only an audio rendition has labels. */
  labels?: TrackDescription;
}

export interface ListedPackage {
  /** The variant with the highest bandwidth comes first. */
  variants: ListedRendition[];
  audio: ListedRendition[];
  /** Whether the audio inside the variants is played, which it is unless audio renditions replace it. */
  usesMuxedAudio: boolean;
}

/** Lists the files of a local, clear, finished HLS package, from a master playlist or a media playlist. */
export async function readPlaylist(path: string, name: string, warn: Warn): Promise<ListedPackage> {
  const lines = await readLines(path, name);
  const variants: { path: string; bandwidth: number }[] = [];
  const audio = new Map<string, TrackDescription>();
  let hasMuxedRendition = false;
  for (const [index, line] of lines.entries()) {
    if (line.startsWith("#EXT-X-STREAM-INF:")) {
      const address = lines.slice(index + 1).find((next) => !next.startsWith("#")) ?? "";
      variants.push({ path: locate(address, path), bandwidth: Number(attributesOf(line).BANDWIDTH) || 0 });
    }
    if (!line.startsWith("#EXT-X-MEDIA:")) continue;
    const { TYPE, URI, NAME, LANGUAGE, DEFAULT, CHARACTERISTICS = "" } = attributesOf(line);
    if (TYPE === "AUDIO" && URI) {
      const role = CHARACTERISTICS.includes("describes-video") ? "description" : undefined;
      audio.set(locate(URI, path), {
        title: NAME,
        language: languageTag(LANGUAGE),
        isDefault: DEFAULT === "YES",
        role,
      });
    } else if (TYPE === "AUDIO") hasMuxedRendition = true;
    else if (URI) {
      const remedy = TYPE === "SUBTITLES" ? " Give it as a file, with --subtitle." : "";
      warn(
        "track-left-out",
        `The ${TYPE?.toLowerCase()} rendition "${NAME}" of ${basename(name)} is left out.${remedy}`,
      );
    }
  }
  if (variants.length === 0) return { variants: [await readSegments(path, name)], audio: [], usesMuxedAudio: true };
  const paths = new Set(variants.sort((a, b) => b.bandwidth - a.bandwidth).map((variant) => variant.path));
  checkLimit(paths.size + audio.size, LIMITS.tracks, `renditions in ${name}`, "Remove some");
  const listed: ListedPackage = { variants: [], audio: [], usesMuxedAudio: audio.size === 0 || hasMuxedRendition };
  for (const own of paths) if (!audio.has(own)) listed.variants.push(await readSegments(own, own));
  for (const [own, labels] of audio) listed.audio.push({ ...(await readSegments(own, own)), labels });
  return listed;
}

async function readSegments(path: string, name: string): Promise<ListedRendition> {
  const lines = await readLines(path, name);
  if (!lines.some((line) => /^#EXT-X-(ENDLIST|PLAYLIST-TYPE:VOD)/.test(line))) {
    throw unsupported(name, "it is live or cut short, as it has no EXT-X-ENDLIST", "Give a finished playlist");
  }
  const listed: ListedRendition = { name, parts: [], stamps: [] };
  let [seconds, nextSeconds] = [0, 0];
  let [range, map]: (string | undefined)[] = [];
  const add = async (address: string, byteRange: string | undefined): Promise<void> => {
    const file = locate(address, path);
    const { size, mtimeMs } = await checkFile(file, `${file}, which ${name} lists at ${printedTime(seconds)}`);
    const last = listed.parts.at(-1);
    const follows = byteRange && last?.path === file ? last.start + last.length : 0;
    const [length = size, start = follows] = byteRange?.split("@").map(Number) ?? [];
    if (!(length > 0 && start >= 0 && start + length <= size)) throw damaged(file, "it is cut short", seconds);
    listed.parts.push({ path: file, start, length });
    listed.stamps.push(size, mtimeMs);
    checkLimit(listed.parts.length, LIMITS.segments, `segments in ${name}`, "Split the playlist");
  };
  for (const line of lines) {
    const [tag, value = ""] = line.split(":", 2);
    if (tag === "#EXT-X-KEY" && attributesOf(line).METHOD !== "NONE") throw encrypted(name);
    if ((tag === "#EXT-X-DISCONTINUITY" && seconds > 0) || (tag === "#EXT-X-MAP" && map && map !== line)) {
      throw unsupported(name, `it has a discontinuity at ${printedTime(seconds)}`, "Repackage each part by itself");
    }
    if (tag === "#EXT-X-MAP" && !map) {
      map = line;
      await add(attributesOf(line).URI ?? "", attributesOf(line).BYTERANGE);
    } else if (tag === "#EXT-X-BYTERANGE") range = value;
    else if (tag === "#EXTINF") nextSeconds = Number.parseFloat(value) || 0;
    else if (!line.startsWith("#")) {
      await add(line, range);
      range = undefined;
      seconds += nextSeconds;
    }
  }
  if (listed.parts.length === 0) throw damaged(name, "it lists no segments");
  return listed;
}

async function readLines(path: string, name: string): Promise<string[]> {
  const text = await readTextFile(path, { name, what: "playlist", maxBytes: LARGEST_PLAYLIST_BYTES });
  const lines = text.split("\n").flatMap((line) => line.trim() || []);
  if (lines[0] !== "#EXTM3U") throw damaged(name, "it does not start with #EXTM3U");
  return lines;
}

function attributesOf(line: string): Record<string, string | undefined> {
  const matches = line.matchAll(/[:,]\s*([A-Z0-9-]+)=(?:"([^"]*)"|([^,]*))/g);
  return Object.fromEntries(Array.from(matches, ([, name, quoted, plain]) => [name, quoted ?? plain]));
}

function locate(address: string, playlist: string): string {
  try {
    // A per cent sign that starts no escape is part of the file's name.
    return fileURLToPath(new URL(address.replace(/%(?![\da-f]{2})/gi, "%25"), pathToFileURL(playlist)));
  } catch {
    throw unsupported(playlist, "it names files that are not local", "Download the package, with relative addresses");
  }
}
