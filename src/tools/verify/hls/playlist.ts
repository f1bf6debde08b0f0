import { type Line, type PlaylistFault, startsAsPlaylist, tagged } from "../../../media/hls/lines.ts";
import { type Playlist, parsePlaylist } from "../../../media/hls/playlist.ts";
import type { Resource } from "../files/download.ts";
import { Fault, type Findings } from "../findings.ts";

/** A playlist with the place that it was read from. Its `report` notes findings. */
export type Located<Kind extends Playlist = Playlist> = Kind & { name: string; url: URL };

export function readPlaylist(
  { bytes, url }: Resource,
  name: string,
  findings: Findings,
  imports?: ReadonlyMap<string, string>,
): Located {
  if (!startsAsPlaylist(bytes)) throw new Fault("manifest", "It is not a playlist: it does not start with #EXTM3U.");
  const onFault = ({ severity, line, clause, problem }: PlaylistFault): void => {
    const sentence = line ? `Line ${line}: ${problem}` : problem.charAt(0).toUpperCase() + problem.slice(1);
    const message = `${sentence} (RFC 8216 §${clause}).`;
    if (severity === "tolerated") findings.warn("manifest", name, message, problem);
    else findings.fault("manifest", name, message);
  };
  const playlist = parsePlaylist(bytes, { name, onFault, imports, query: url.searchParams });
  checkVersion(playlist);
  return { ...playlist, name, url };
}

/** RFC 8216 §7: a playlist declares a version high enough for what it uses. */
function checkVersion(playlist: Playlist): void {
  const declared = Number(tagged(playlist, "EXT-X-VERSION")[0]?.value ?? 1);
  const isIFrames = playlist.kind === "media" && playlist.isIFrames;
  const needs = ({ tag, value, attributes }: Line): number => {
    if (attributes.get("INSTREAM-ID")?.startsWith("SERVICE")) return 7;
    if (tag === "EXT-X-MAP") return isIFrames ? 5 : 6;
    if (tag === "EXT-X-KEY") return attributes.has("KEYFORMAT") ? 5 : attributes.has("IV") ? 2 : 1;
    if (tag === "EXT-X-BYTERANGE" || tag === "EXT-X-I-FRAMES-ONLY") return 4;
    return tag === "EXTINF" && /^\d*\./.test(value) ? 3 : 1;
  };
  const most = playlist.lines.reduce((one, other) => (needs(other) > needs(one) ? other : one));
  if (declared >= needs(most)) return;
  const problem = `this ${most.tag} needs EXT-X-VERSION ${needs(most)}, and the playlist has ${declared}`;
  playlist.report("invalid", most, "7", problem);
}
