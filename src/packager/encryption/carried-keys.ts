import { ReelpackError } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import type { EncryptionSettings } from "../../core/options/encryption.ts";
import { initSegment } from "../../media/containers/fmp4.ts";
import { type Period, type Protection, renditionsOf, type SampleProtection } from "../../media/presentation.ts";
import { publishedFolders } from "../../storage/output.ts";
import { copySpec } from "../copy.ts";
import { asUuid, DRM_SYSTEM_IDS, FAIRPLAY_SYSTEM_ID } from "../manifests/key-systems.ts";
import type { OpenedPackage } from "../open/open-package.ts";
import { checkSingleFile } from "../single-file/track-files.ts";
import type { PackagerSettings, PresetKeys, TrackSpec } from "../types.ts";
import { checkEncryption } from "./check.ts";
import { protectedFormat, protectedSegment, type SampleKey } from "./common-encryption.ts";
import { clearSegment, createEncryptor, type SegmentEncryptor, segmentMethod, withPrefix } from "./encryptor.ts";
import { derive } from "./keys/keys.ts";
import { keysNamedIn, schemesOf } from "./keys/known-keys.ts";

/**
 * The keys of an update. If `isAsked`, they are those of `settings`, which may turn out to be what the package has.
 * Otherwise the `added` tracks are encrypted as their nearest neighbours are. `isProven` says that the keys of
 * `settings` have opened the package.
 */
export async function keysForUpdate(
  opened: OpenedPackage,
  added: readonly TrackSpec[],
  {
    settings,
    isAsked,
    isProven,
    signal,
  }: { settings: PackagerSettings; isAsked: boolean; isProven: boolean; signal: AbortSignal },
): Promise<PresetKeys> {
  const { periods, segmentType } = opened.presentation;
  const scheme = schemesOf(opened.presentation).find(Boolean);
  if (!isAsked) {
    const encryptor = scheme && added.length > 0 ? await likeNeighbours(opened, added) : undefined;
    return { scheme, keys: opened.keys, encryptor, isUnchanged: true };
  }
  const renditions = periods.flatMap((period, index) =>
    renditionsOf({ periods: [period] }).map((rendition) => ({ ...rendition, spec: copySpec(rendition, index) })),
  );
  checkSingleFile(settings);
  const folders = publishedFolders(opened.output, {});
  await checkEncryption(settings, { formats: settings.format, segmentType, publishedFolders: folders });
  const segmentCount = Math.max(...renditions.map(({ segments }) => segments.length));
  const encryptor = await createEncryptor(settings, { segmentCount, signal });
  if (!encryptor) throw new Error("The settings ask for no encryption");
  for (const { spec } of renditions) encryptor.addTrack(spec);
  const isSignalled = renditions.every(({ id, protection }) => keyOf(protection) === keyOf(encryptor.protection(id)));
  const checks = (keys: readonly { check?: string }[]): string =>
    keys
      .map(({ check }) => check)
      .sort()
      .join();
  const isUnchanged = isSignalled && (isProven || checks(opened.keys) === checks(encryptor.keys));
  return { scheme: encryptor.scheme, keys: encryptor.keys, encryptor, report: encryptor.report, isUnchanged };
}

async function likeNeighbours(
  { presentation, media }: OpenedPackage,
  added: readonly TrackSpec[],
): Promise<SegmentEncryptor> {
  const renditions = renditionsOf(presentation);
  const whole = renditions.find(({ protection }) => protection?.scheme === "aes-128")?.protection;
  const identified = (keys: readonly Uint8Array[], protections: unknown) => ({
    fingerprint: keyOf(
      protections,
      keys.map((key) => derive(key, "fingerprint").toString("hex")),
    ),
    sealingKey: keys[0] && derive(keys[0], "sealing"),
  });
  if (whole?.scheme === "aes-128") {
    const keys = await Promise.all(whole.keys.map(({ url }) => media.keys.atUrl({ url })));
    return {
      ...segmentMethod(
        keys.map((bytes) => ({ bytes })),
        whole,
      ),
      ...identified(keys, whole),
    };
  }
  const tracks = new Map<string, { protection: Protection; key: SampleKey; boxes: Uint8Array[] }>();
  for (const spec of added) {
    // A provider may key tracks by their size or their channels, so the most alike is followed.
    const distance = (other: (typeof renditions)[number]): number => {
      if (spec.kind === "video")
        return "width" in other ? Math.abs(other.width * other.height - spec.width * spec.height) : Infinity;
      return "channels" in other ? Math.abs(other.channels - spec.channels) : Infinity;
    };
    const neighbour = renditions.reduce((nearest, other) => (distance(other) < distance(nearest) ? other : nearest));
    const { protection } = neighbour;
    if (!protection || protection.scheme === "aes-128") continue;
    const { scheme, keyId, iv = "" } = protection;
    const identity = { key: await media.keys.withId(scheme, keyId), keyId: Buffer.from(keyId, "hex") };
    const key: SampleKey =
      scheme === "cenc" ? { ...identity, scheme } : { ...identity, scheme, iv: Buffer.from(iv, "hex") };
    tracks.set(spec.id, { protection, key, boxes: (await media.readInit(neighbour))?.pssh ?? [] });
  }
  const used = [...tracks.values()];
  return {
    ...identified(
      used.map(({ key }) => key.key),
      used.map(({ protection }) => protection),
    ),
    addTrack: () => {},
    protection: (id) => tracks.get(id)?.protection,
    initSegment(format, id) {
      const track = tracks.get(id);
      return track ? initSegment(protectedFormat(format, track.key), track.boxes) : initSegment(format);
    },
    segment(run, id, segmentType, prefix) {
      const track = tracks.get(id);
      return track ? withPrefix(protectedSegment(run, track.key), prefix) : clearSegment(run, segmentType, prefix);
    },
  };
}

/** The keys of the parts of a join. A player fetches an address once, so two keys cannot share one. */
export function keysForJoin(parts: readonly OpenedPackage[], periods: [Period, ...Period[]]): PresetKeys {
  const licences = renditionsOf({ periods }).map(
    ({ protection }) => protection?.scheme !== "aes-128" && protection?.licenseUrl,
  );
  const known = new Map<string, { check: string; name: string }>();
  for (const { keys, name } of parts) {
    // Players resolve such an address against a playlist, and the join's lie elsewhere.
    const relative = keys
      .flatMap(({ addresses }) => addresses)
      .find((address) => !/^(key id |\/|[a-z][a-z\d+.-]*:)/i.test(address));
    if (relative !== undefined) {
      const message = `${name} has its key at the relative address ${relative}, which would be wrong in a join. Give it a whole address with "reelpack update".`;
      throw new ReelpackError("unsupported", message);
    }
    for (const { addresses, check } of keys) {
      for (const address of check ? addresses.filter((each) => !licences.includes(each)) : []) {
        const other = known.get(address);
        if (check) known.set(address, { check, name });
        if (!other || other.check === check) continue;
        const message = `These cannot play in one stream: ${other.name} and ${name} have different keys behind ${address}. Give one a new address with "reelpack update".`;
        throw new ReelpackError("unsupported", message);
      }
    }
  }
  const keys = keysNamedIn({ periods }).map(({ addresses }) => ({
    addresses,
    check: known.get(addresses.at(-1) ?? "")?.check,
  }));
  return { scheme: schemesOf({ periods }).find(Boolean), keys };
}

/** The options that name a package's DRM systems. FairPlay's address gets `{kid}` and `{iv}` back. */
export function drmSettingsOf({
  drm = [],
  keyId,
  iv,
}: SampleProtection): Pick<EncryptionSettings, "drm" | "fairplayUri"> {
  const names = (["widevine", "playready", "fairplay"] as const).filter((name) =>
    drm.some(({ systemId }) => systemId === DRM_SYSTEM_IDS[name]),
  );
  const uri = drm.find(({ systemId }) => systemId === FAIRPLAY_SYSTEM_ID)?.hls.media[0]?.URI?.slice(1, -1);
  return { drm: names, fairplayUri: uri?.replaceAll(asUuid(keyId), "{kid}").replaceAll(iv ?? "{iv}", "{iv}") };
}
