import { PACKET_BYTES } from "../../../media/containers/transport-packets.ts";
import { ivOf, type MediaPlaylist, type PlaylistFile, type PlaylistKey } from "../../../media/hls/media-playlist.ts";
import { dataOf, resolveAddress } from "../files/package-reader.ts";
import type { Findings } from "../findings.ts";
import { playReadyCiphers } from "../media/mp4-encryption.ts";
import type { CipherClaim } from "../media/span.ts";
import type { ListedFile, ListedSegment } from "../streams/stream.ts";
import type { Located } from "./playlist.ts";

const TABLES_BYTES = 8 * PACKET_BYTES;
const SAMPLE_METHODS: Record<string, CipherClaim["mode"]> = { "SAMPLE-AES": "CBC", "SAMPLE-AES-CTR": "CTR" };

/** Checks the rules of RFC 8216 §4.3.2 and §4.3.3 that the parser reads past. */
export function checkMediaTags(playlist: Located<MediaPlaylist>, findings: Findings): void {
  const { name, report, segments, targetSeconds, type, hasEndList } = playlist;
  if (targetSeconds === undefined)
    report("invalid", undefined, "4.3.3.1", "it needs an EXT-X-TARGETDURATION in whole seconds");
  for (const { seconds, tags } of segments) {
    if (Math.round(seconds) <= (targetSeconds ?? Infinity)) continue;
    const problem = `a segment of ${seconds} s is longer than the target duration, ${targetSeconds}`;
    report("invalid", tags.at(-1), "4.3.3.1", problem);
  }
  if (segments.some(({ map }) => map?.keys.some(({ method, iv }) => method === "AES-128" && !iv)))
    report("invalid", undefined, "4.3.2.5", "an init segment under an AES-128 key needs that key to have an IV");
  if (segments.some(({ map, uri }) => !map && /\.(m4s|mp4)(\?|$)/i.test(uri)))
    report("invalid", undefined, "3.3", "its MP4 segments need an EXT-X-MAP");
  if (type !== undefined && type !== "VOD" && type !== "EVENT")
    report("invalid", undefined, "4.3.3.5", `"${type}" is no playlist type`);
  if (type === "VOD" && !hasEndList)
    report("invalid", undefined, "6.2.1", "it is VOD but has no EXT-X-ENDLIST, so it may be cut short");
  else if (!hasEndList)
    findings.warn("unchecked", name, "It has no EXT-X-ENDLIST, so it was checked as it stands now.");
  else if (!type) findings.warn("manifest", name, "It has no EXT-X-PLAYLIST-TYPE, which Apple asks for.");
  if (hasEndList && segments.length === 0) findings.fault("missing", name, "It lists no segments.");
}

export function listedSegments({ segments, url: base, isIFrames }: Located<MediaPlaylist>): ListedSegment[] {
  const fileOf = (file: PlaylistFile): ListedFile => {
    const whole = file.keys.filter(({ method }) => method === "AES-128");
    const key = whole.find(({ format }) => format === "identity") ?? whole[0];
    return {
      url: resolveAddress(file.uri, base),
      range: file.range,
      key: key && { url: resolveAddress(key.uri, base), iv: ivOf(key, file) },
      unknownEncryption: file.keys.find(({ method }) => method !== "AES-128" && !SAMPLE_METHODS[method])?.method,
    };
  };
  const [initOf, claimsOf] = [remembered(fileOf), remembered(cipherClaims)];
  const listed = segments.map((segment) => {
    const { seconds, isDiscontinuity, isGap, map, keys } = segment;
    return { ...fileOf(segment), seconds, isDiscontinuity, isGap, init: map && initOf(map), ciphers: claimsOf(keys) };
  });
  return isIFrames ? asIFrames(listed) : listed;
}

export function cipherClaims(keys: readonly Pick<PlaylistKey, "method" | "uri">[]): CipherClaim[] {
  return keys.flatMap(({ method, uri }) => {
    const mode = SAMPLE_METHODS[method];
    const header = /^data:/i.test(uri) ? playReadyCiphers(dataOf(new URL(uri))) : [];
    return mode ? [{ mode, claimant: `METHOD=${method}` }, ...header] : [];
  });
}

/** Segments share the objects of their map and keys, so each is translated once. */
function remembered<From, To>(translate: (from: From) => To): (from: From) => To {
  let last: { from: From; to: To } | undefined;
  return (from) => {
    if (last?.from !== from) last = { from, to: translate(from) };
    return last.to;
  };
}

/** RFC 8216 §4.3.3.6 and §6.2.3: an I-frame is a part of a segment, which is encrypted whole and starts with its tables. */
function asIFrames(segments: readonly ListedSegment[]): ListedSegment[] {
  const tablesIn = new Map<ListedFile | undefined, ListedFile>();
  return segments.map((segment) => {
    const { url, range, key, unknownEncryption } = segment;
    const length = Math.min(range?.offset ?? 0, TABLES_BYTES);
    const tables = length > 0 ? { url, key, unknownEncryption, range: { offset: 0, length } } : undefined;
    const listed = segment.init ?? tables;
    if (listed?.url.href === url.href && !tablesIn.has(segment.init))
      tablesIn.set(segment.init, { ...listed, isPart: true });
    return { ...segment, isPart: true, init: tablesIn.get(segment.init) ?? listed };
  });
}
