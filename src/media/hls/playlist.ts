import { checkLimit } from "../../core/limits.ts";
import { type Line, PLAYLIST_LIMITS, type PlaylistSource, type PlaylistText, readLines, tagged } from "./lines.ts";
import { type MediaPlaylist, readMediaPlaylist } from "./media-playlist.ts";

/** A tag of a master playlist, with the address of the playlist that it describes, as it is written. */
export interface MasterEntry extends Line {
  uri: string | undefined;
}

export interface MasterPlaylist extends PlaylistText {
  kind: "master";
  /** EXT-X-STREAM-INF, and its I-frame and image forms, which `tag` tells apart. */
  variants: MasterEntry[];
  /** EXT-X-MEDIA. */
  renditions: MasterEntry[];
}

export type Playlist = MasterPlaylist | MediaPlaylist;

/** Parses an HLS playlist (RFC 8216 §4). It reads no file, and throws `limit-exceeded` past `PLAYLIST_LIMITS`. */
export function parsePlaylist(bytes: Buffer, source: PlaylistSource): Playlist {
  const text = readLines(bytes, source);
  const { lines, report } = text;
  const isMaster = lines.some(({ tag }) => /^EXT-X-((I-FRAME-)?STREAM-INF|MEDIA)$/.test(tag));
  if (!isMaster) return readMediaPlaylist(text);

  const [segment] = tagged(text, "EXTINF");
  if (segment) report("unreadable", segment, "4.3.4", "a playlist cannot list both variants and segments");
  const renditions = tagged(text, "EXT-X-MEDIA").map((line) => ({ ...line, uri: line.attributes.get("URI") }));
  const variants: MasterEntry[] = [];
  for (const line of lines) {
    const last = variants.at(-1);
    if (/^EXT-X-(I-FRAME-|IMAGE-)?STREAM-INF$/.test(line.tag))
      variants.push({ ...line, uri: line.tag === "EXT-X-STREAM-INF" ? undefined : line.attributes.get("URI") });
    else if (line.tag === "" && last?.tag === "EXT-X-STREAM-INF") last.uri ??= line.value;
  }
  const streams = variants.length + renditions.length;
  checkLimit(streams, PLAYLIST_LIMITS.streams, `streams in ${source.name}`, "Remove some");
  for (const variant of variants) {
    if (!variant.uri) report("unreadable", variant, "4.3.4.2", "the variant has no address");
  }
  return { ...text, kind: "master", variants, renditions };
}
