import { PLAYLIST_LIMITS, tagged } from "../../../media/hls/lines.ts";
import type { MediaPlaylist } from "../../../media/hls/media-playlist.ts";
import type { MasterEntry, MasterPlaylist } from "../../../media/hls/playlist.ts";
import type { Resource } from "../files/download.ts";
import { resolveAddress } from "../files/package-reader.ts";
import { Fault, type Findings } from "../findings.ts";
import type { StreamRole } from "../media/measure.ts";
import { checkCiphers, checkClaims } from "../streams/claims.ts";
import { checkAlignment, checkSameTime, TRACK_SLACK_SECONDS } from "../streams/compare-streams.ts";
import { readStream } from "../streams/read-stream.ts";
import { hasVideo, type Inspection, listedSeconds } from "../streams/stream.ts";
import { checkCues, compareTimelines, timelineOf } from "./cues.ts";
import { checkMasterTags } from "./master-playlist.ts";
import { checkMediaTags, cipherClaims, listedSegments } from "./media-playlist.ts";
import { type Located, readPlaylist } from "./playlist.ts";
import { type CheckedPlaylist, checkVariant } from "./variant.ts";

/** Checks a master playlist and all that it names, or a media playlist alone. */
export async function checkHls(manifest: Resource, inspection: Inspection): Promise<void> {
  const { reader, findings } = inspection;
  const master = readPlaylist(manifest, reader.nameOf(manifest.url), findings);
  if (master.kind === "media") {
    await checkMediaPlaylist(master, inspection);
    return;
  }
  const variants = checkMasterTags(master, findings);
  const byAddress = new Map<string, CheckedPlaylist | undefined>();
  for (const entry of [...variants, ...master.renditions]) {
    if (!entry.uri || byAddress.has(entry.uri)) continue;
    const listed = resolveAddress(entry.uri, master.url);
    const name = reader.nameOf(listed);
    const check = async (): Promise<CheckedPlaylist> => {
      const found = await reader.read(listed, { maxBytes: PLAYLIST_LIMITS.bytes });
      const playlist = readPlaylist(found, name, findings, master.variables);
      if (playlist.kind === "media") return checkMediaPlaylist(playlist, inspection, roleOf(entry), master);
      throw new Fault("manifest", "It is a master playlist, where a media playlist must be.");
    };
    byAddress.set(entry.uri, await findings.attempt(name, check));
  }
  const checked = ({ uri }: MasterEntry): CheckedPlaylist | undefined => byAddress.get(uri ?? "");
  for (const variant of variants) checkVariant(variant, checked, master.name, findings);
  for (const rendition of master.renditions) {
    const stream = checked(rendition)?.stream;
    const [count, coding] = rendition.attributes.get("CHANNELS")?.split("/") ?? [];
    const claims = coding === "JOC" ? { atmosComplexity: Number(count) } : { channels: Number(count) };
    if (stream) checkClaims(claims, stream, `${master.name} line ${rendition.number}`, findings);
  }
  const playlists = [...byAddress.values()].flatMap((playlist) => playlist ?? []);
  checkTogether(master, playlists, findings);
}

function roleOf({ tag, attributes }: MasterEntry): StreamRole {
  if (tag === "EXT-X-I-FRAME-STREAM-INF") return "i-frames";
  if (tag === "EXT-X-IMAGE-STREAM-INF") return "image";
  return attributes.get("TYPE") === "SUBTITLES" ? "text" : "media";
}

async function checkMediaPlaylist(
  playlist: Located<MediaPlaylist>,
  inspection: Inspection,
  listedAs?: StreamRole,
  master: Located = playlist,
): Promise<CheckedPlaylist> {
  const { name, isIFrames, targetSeconds, type, hasEndList } = playlist;
  const { findings } = inspection;
  checkMediaTags(playlist, findings);
  if (listedAs && isIFrames !== (listedAs === "i-frames")) {
    const problem = "EXT-X-I-FRAMES-ONLY belongs in I-frame playlists, and in no others";
    playlist.report("invalid", undefined, "4.3.4.3", problem);
  }
  const segments = listedSegments(playlist);
  const isText = /\.(web)?vtt$/i.test(segments[0]?.url.pathname ?? "");
  const role = isIFrames ? "i-frames" : (listedAs ?? (isText ? "text" : "media"));
  const mayDepend = !isIFrames && !isIndependent(master) && !isIndependent(playlist);
  const stream = await readStream({ name, role, segments, mayDepend }, inspection);
  if (stream.formats.some(({ protection }) => protection) && tagged(playlist, "EXT-X-KEY").length === 0)
    findings.fault("encryption", name, "Its media is encrypted, but it has no EXT-X-KEY.");
  checkIndependence(playlist, [{ stream }], findings);
  checkCues(playlist, stream, findings);
  return { stream, targetSeconds, type, hasEndList, timeline: timelineOf(playlist) };
}

function isIndependent(playlist: Located): boolean {
  return tagged(playlist, "EXT-X-INDEPENDENT-SEGMENTS").length > 0;
}

function checkIndependence(
  playlist: Located,
  covered: readonly Pick<CheckedPlaylist, "stream">[],
  findings: Findings,
): void {
  const open = covered.find(({ stream }) => stream.hasOpenGops)?.stream;
  if (!open || !isIndependent(playlist)) return;
  const message = `It has EXT-X-INDEPENDENT-SEGMENTS, but ${open.name} has open GOPs, which lose frames at a switch.`;
  findings.warn("keyframe", playlist.name, message, "open GOPs");
}

/** Checks what the playlists of one master must have in common (RFC 8216 §6.2.4). */
function checkTogether(master: Located<MasterPlaylist>, playlists: CheckedPlaylist[], findings: Findings): void {
  const playing = playlists.filter(({ stream }) => stream.role === "media");
  const [first] = playing;
  if (!first) return;
  for (const [field, what] of [
    ["targetSeconds", "target duration"],
    ["type", "playlist type"],
  ] as const) {
    const odd = playing.find((playlist) => playlist[field] !== first[field])?.stream;
    if (odd) master.report("tolerated", undefined, "6.2.4", `${odd.name} and ${first.stream.name} differ in ${what}`);
  }
  const streams = playing.map(({ stream }) => stream);
  checkAlignment(streams, findings);
  checkIndependence(master, playing, findings);
  if (playing.every(({ hasEndList }) => hasEndList)) {
    checkSameTime(streams, findings);
    for (const other of playlists) compareTimelines(first, other, findings);
  }
  const sessionKeys = tagged(master, "EXT-X-SESSION-KEY").map(({ attributes }) => ({
    method: attributes.get("METHOD") ?? "",
    uri: attributes.get("URI") ?? "",
  }));
  const formats = streams.flatMap((stream) => stream.formats);
  checkCiphers(cipherClaims(sessionKeys), formats, master.name, findings);
  if (streams.some(hasVideo) && tagged(master, "EXT-X-I-FRAME-STREAM-INF").length === 0)
    findings.warn("manifest", master.name, "It has no I-frame playlist, which Apple asks for.");
  for (const { stream } of playlists.filter((playlist) => playlist.stream.role === "text")) {
    if (stream.hasUnmappedCues)
      findings.warn("manifest", stream.name, "Its WebVTT has no X-TIMESTAMP-MAP, which Apple asks for.");
    if (listedSeconds(stream) < listedSeconds(first.stream) - TRACK_SLACK_SECONDS)
      findings.warn("duration", stream.name, "It does not span the whole programme, as Apple asks.");
  }
}
