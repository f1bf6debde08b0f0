import { posix } from "node:path";
import { ReelpackError } from "../../core/errors.ts";
import { checkLimit, LIMITS } from "../../core/limits.ts";
import { languageTag } from "../../core/text/language.ts";
import { decodeText } from "../../core/text/read-text.ts";
import type { TrackRole } from "../../core/text/track-labels.ts";
import { PLAYLIST_LIMITS } from "../../media/hls/lines.ts";
import type { MediaPlaylist } from "../../media/hls/media-playlist.ts";
import { type MasterEntry, type MasterPlaylist, type Playlist, parsePlaylist } from "../../media/hls/playlist.ts";
import type { Labels } from "../../media/presentation.ts";
import type { ManifestReader } from "./listing.ts";
import { damaged, readPlace } from "./places.ts";

/** One media playlist, with what the master playlist says of it. */
export interface Stream {
  id: string;
  path: string;
  type: "variant" | "audio" | "subtitles" | "iframes";
  playlist: MediaPlaylist;
  attributes: ReadonlyMap<string, string>;
  /** The CODECS of a variant that plays it. */
  codecs: string[];
}

const TYPES: Record<string, Stream["type"]> = {
  "EXT-X-STREAM-INF": "variant",
  "EXT-X-I-FRAME-STREAM-INF": "iframes",
  AUDIO: "audio",
  SUBTITLES: "subtitles",
};

export async function readPlaylist(reader: ManifestReader, path: string, master?: MasterPlaylist): Promise<Playlist> {
  const [stored, name] = [await readPlace(reader.files, { path }), reader.files.address(path)];
  // Editors save playlists in UTF-16 and in code pages too.
  const isText = stored.length <= PLAYLIST_LIMITS.bytes && stored.subarray(0, 64).includes("#");
  const bytes = isText ? Buffer.from(await decodeText(stored, name, { onWarning: () => {} })) : stored;
  return parsePlaylist(bytes, { name, imports: master?.variables });
}

/** Reads each media playlist once. A media playlist by itself is the only variant. */
export async function readStreams(reader: ManifestReader, name: string, top: Playlist): Promise<Stream[]> {
  if (top.kind === "media") {
    const playlist = finished(top, reader.files.address(name));
    return [{ id: posix.parse(name).name, path: name, type: "variant", playlist, attributes: new Map(), codecs: [] }];
  }
  const entries = new Map<string, MasterEntry & Pick<Stream, "type">>();
  for (const entry of [...top.renditions, ...top.variants]) {
    const type = TYPES[entry.attributes.get("TYPE") ?? entry.tag];
    const path = type && entry.uri && reader.resolve(entry.uri, name);
    if (path && !entries.has(path)) entries.set(path, { ...entry, type });
  }
  const played = [...entries].filter(([, { type }]) => type !== "iframes").map(([path]) => path);
  checkLimit(played.length, LIMITS.tracks + LIMITS.rungs, `renditions in ${reader.files.address(name)}`, "Remove some");
  const streams: Stream[] = [];
  for (const [path, { type, attributes }] of entries) {
    const folder = posix.dirname(path);
    const hasFolder = folder !== "." && played.filter((other) => posix.dirname(other) === folder).length === 1;
    // Only our own I-frame playlists are of use, and they lie beside their rendition's.
    if (type === "iframes" && !(hasFolder && path.endsWith("-iframes.m3u8"))) continue;
    const playlist = await readPlaylist(reader, path, top);
    if (playlist.kind === "master") throw damaged(reader.files.address(path), "it lists playlists, and not segments");
    const group = attributes.get("GROUP-ID");
    const variant = group && top.variants.find((entry) => entry.attributes.get("AUDIO") === group);
    const codecs = (variant ? variant.attributes : attributes).get("CODECS")?.split(/\s*,\s*/) ?? [];
    const id = hasFolder ? folder : path.replace(/\.[^./]*$/, "");
    streams.push({ id, path, type, playlist: finished(playlist, reader.files.address(path)), attributes, codecs });
  }
  return streams;
}

function finished(playlist: MediaPlaylist, address: string): MediaPlaylist {
  if (!playlist.hasEndList && playlist.type !== "VOD") {
    const message = `Cannot use ${address}: it is live or cut short, as it has no EXT-X-ENDLIST. Give a finished package.`;
    throw new ReelpackError("unsupported", message);
  }
  if (playlist.segments.length === 0) throw damaged(address, "it lists no segments");
  checkLimit(playlist.segments.length, LIMITS.segments, `segments in ${address}`, "Split the playlist");
  return playlist;
}

export function labelsOf({ attributes, type }: Stream): Labels {
  const characteristics = attributes.get("CHARACTERISTICS") ?? "";
  const roles: [TrackRole, boolean][] = [
    ["forced", attributes.get("FORCED") === "YES"],
    ["description", characteristics.includes("describes-video")],
    ["sdh", characteristics.includes("describes-music-and-sound")],
    ["commentary", attributes.get("AUTOSELECT") === "NO" && /[ck]omm?ent/i.test(attributes.get("NAME") ?? "")],
  ];
  const role = roles.find(([, holds]) => holds)?.[0];
  return {
    name: attributes.get("NAME") ?? "Audio",
    language: languageTag(attributes.get("LANGUAGE")) ?? "und",
    isDefault: type === "variant" || attributes.get("DEFAULT") === "YES",
    ...(role && { role }),
  };
}
