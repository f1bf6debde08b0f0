import { hex } from "../../media/containers/bytes.ts";
import type { Line } from "../../media/hls/lines.ts";
import type { DescriptorElement, DrmSignalling, SampleProtection } from "../../media/presentation.ts";
import { inBase64, readPssh } from "../encryption/pssh.ts";
import {
  CLEARKEY_SYSTEM_ID,
  COMMON_SYSTEM_ID,
  FAIRPLAY_SYSTEM_ID,
  keyFormat,
  PLAYREADY_SYSTEM_ID,
} from "../manifests/key-systems.ts";
import type { Init } from "./fragments.ts";

/** What the manifests say of a rendition's key. Either may be missing. */
export interface Signalling {
  /** The rendition's EXT-X-KEY tags, and the master playlist's EXT-X-SESSION-KEY tags. */
  hls?: { media: Line[]; master: Line[] };
  /** Its ContentProtection descriptors. */
  dash?: DescriptorElement[];
}

const CLEAR_KEY_FORMATS = ["identity", "org.w3.clearkey"];

/** The inverse of the manifests' writers, for common encryption. The init segment has the scheme, key id and boxes. */
export function sampleProtection(init: Init, { hls, dash = [] }: Signalling): SampleProtection | undefined {
  const encryption = init.tracks.find((track) => track.encryption)?.encryption;
  if (!encryption) return undefined;
  const { scheme, keyId, iv } = encryption;
  const descriptors = dash.flatMap(({ attributes, content }) => {
    const systemId = /^urn:uuid:(.*)/.exec(attributes.schemeIdUri ?? "")?.[1]?.replaceAll("-", "");
    return systemId ? [{ systemId, children: typeof content === "string" ? [] : content }] : [];
  });
  // DRM systems come before ClearKey, and a user's plain boxes after it.
  const clearKeyAt = descriptors.findIndex(({ systemId }) => systemId === CLEARKEY_SYSTEM_ID);
  const drmDescriptors = clearKeyAt < 0 ? descriptors : descriptors.slice(0, clearKeyAt);
  const drmTags = hls?.master.length ? hls.media.filter((line) => !CLEAR_KEY_FORMATS.includes(formatOf(line))) : [];
  const systemIds = new Set([...drmTags.map(systemOf), ...drmDescriptors.map(({ systemId }) => systemId)]);
  const drm = [...systemIds].map((systemId): DrmSignalling => {
    const media = drmTags.filter((line) => systemOf(line) === systemId);
    const ofSystem = hls?.master.filter((line) => systemOf(line) === systemId) ?? [];
    const ofKey = ofSystem.filter(({ value }) => media.some((line) => line.value === value));
    return {
      systemId,
      dash: drmDescriptors.find((descriptor) => descriptor.systemId === systemId)?.children ?? [],
      hls: { media: media.map(withQuotes), master: (ofKey.length > 0 ? ofKey : ofSystem).map(withQuotes) },
    };
  });
  const boxes = readPssh(init.pssh).filter(({ systemId }) => drm.length === 0 || systemId === COMMON_SYSTEM_ID);
  const identity = hls?.media.find((line) => formatOf(line) === "identity")?.attributes.get("URI");
  const licenseUrl = descriptors[clearKeyAt]?.children.find(({ name }) => name === "dashif:Laurl")?.content;
  // HLS does not name a licence server. An empty list of systems keeps its playlists without an identity tag.
  const hasHiddenServer = hls && identity === undefined && licenseUrl === undefined;
  return {
    scheme,
    keyId,
    iv: iv && hex(iv),
    keyUrl: identity?.startsWith("data:") ? undefined : identity,
    licenseUrl: typeof licenseUrl === "string" ? licenseUrl : undefined,
    pssh: boxes.map(inBase64),
    ...((drm.length > 0 || hasHiddenServer) && { drm }),
  };
}

function formatOf({ attributes }: Line): string {
  return attributes.get("KEYFORMAT") ?? "identity";
}

function systemOf(line: Line): string {
  const named = [PLAYREADY_SYSTEM_ID, FAIRPLAY_SYSTEM_ID].find((id) => keyFormat(id) === formatOf(line));
  const digits = /^urn:uuid:([\da-f-]{36})$/.exec(formatOf(line).toLowerCase())?.[1]?.replaceAll("-", "");
  return named ?? digits ?? "0".repeat(32);
}

function withQuotes({ attributes, value: whole }: Line): Record<string, string> {
  return Object.fromEntries(
    [...attributes].map(([name, value]) => [name, whole.includes(`${name}="${value}"`) ? `"${value}"` : value]),
  );
}
