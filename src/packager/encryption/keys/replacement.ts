import { rm } from "node:fs/promises";
import { ReelpackError } from "../../../core/errors.ts";
import { type Wording, words } from "../../../core/message.ts";
import { type Protection, renditionsOf } from "../../../media/presentation.ts";
import { encodeAddress } from "../../manifests/addresses.ts";
import { KeyRing } from "../../open/key-ring.ts";
import { MediaReader } from "../../open/media-reader.ts";
import type { EarlierPackage } from "../../publish/earlier.ts";
import type { Publisher } from "../../publish/publisher.ts";
import type { PackagerOptions } from "../../types.ts";
import type { ContentKey } from "./keys.ts";
import { type KnownKey, keyAddresses, keyIdAddress, schemesOf } from "./known-keys.ts";

/** How the new package is encrypted. A key that is only carried over, as in a join, has no bytes. */
export interface NewEncryption {
  scheme: Protection["scheme"] | undefined;
  keys: readonly (KnownKey & Partial<ContentKey>)[];
}

const isKeyId = (address: string): boolean => address.startsWith(keyIdAddress(""));

type Key = NewEncryption["keys"][number];

/**
 * Refuses a replacement that would open an encrypted package to everyone, or break it for those who have its key.
 * If the encryption changes in any other way, the old media is to go in this run. Pass `undefined` for a clear package.
 */
export async function checkReplacement(
  publisher: Publisher,
  next: NewEncryption | undefined,
  { onWarning, signal, base, settings }: Pick<PackagerOptions, "onWarning" | "signal" | "base" | "settings">,
): Promise<void> {
  const keys = next?.keys ?? [];
  // A killed run's encryption is not recorded, so its files are not left for viewers.
  if (keys.length > 0) publisher.keepForViewers("package");
  for (const earlier of await publisher.earlier()) {
    const refuse = (fault: Wording): ReelpackError =>
      new ReelpackError("output-exists", words`${earlier.name} ${fault}.`);
    const remove = `remove it first with "reelpack remove"`;
    if (keys.length === 0) {
      if (earlier.keys?.length) throw refuse(`is encrypted, and this run is not. Give the key options, or ${remove}`);
      if (!earlier.keys) onWarning("key-changed", `${earlier.name} cannot be read back, and may have been encrypted.`);
      continue;
    }
    // An update names both keys, so it is no slip, and a licence server tells keys apart by their ids.
    const licence = base && settings.licenseUrl && encodeAddress(settings.licenseUrl);
    const compared = keys.map((key) => ({
      ...key,
      addresses: key.addresses.filter((address) => address !== licence),
    }));
    const verdicts = await compareKeys(earlier, compared, signal);
    const [lost] = earlier.keys?.[0]?.addresses ?? [];
    // A key that is made at random gets a new id, which is no address that the user chose.
    if (!base && lost && keys.some(({ isNew, id, addresses }) => isNew && !id && addresses.every(isKeyId))) {
      verdicts.push({ address: lost, isSame: false });
    }
    const taken = verdicts.find(({ isSame }) => isSame === false)?.address;
    if (taken !== undefined) {
      const cause = keys.some(({ isNew }) => isNew) ? ", and the key file does not exist" : "";
      const remedy = words`Give the old key, or a new address with --key-url, --license-url or --key-id, or ${remove}`;
      throw refuse(words`has another key behind ${taken}${cause}: viewers who hold it could not play. ${remedy}`);
    }
    for (const { address } of verdicts.filter(({ isSame }) => isSame === undefined)) {
      onWarning("key-changed", `${earlier.name} does not show whether the key behind ${address} stays the same.`);
    }
    const before = earlier.edition ? schemesOf(earlier.edition.presentation) : [];
    // A clear part of the old package counts only in a join, since tracks that are left clear on purpose stay so.
    const hadClearPart = earlier.edition?.presentation.periods.some((period) =>
      schemesOf({ periods: [period] }).every((scheme) => !scheme),
    );
    const keepsKeys =
      !hadClearPart && earlier.keys?.length && verdicts.filter(({ isSame }) => isSame).length >= earlier.keys.length;
    if (!base && keepsKeys && before.every((scheme) => !scheme || scheme === next?.scheme)) continue;
    if (earlier.stays) throw refuse("has other manifests, whose media would keep the old encryption. Package it again");
    if (!(await earlier.canDelete())) {
      throw refuse("has media under another encryption, which cannot be removed from there. Choose another output");
    }
    publisher.keepForViewers("nothing");
  }
}

/** A key that a refused stream made opens nothing, and would pass for the lost one. */
export async function discardNewKeys(keys: readonly Partial<ContentKey>[]): Promise<void> {
  for (const { file, isNew } of keys) if (file && isNew) await rm(file, { force: true });
}

/** For each new key at an address of the earlier package, says whether it is the key that was there. */
async function compareKeys(earlier: EarlierPackage, keys: readonly Key[], signal: AbortSignal) {
  const earlierAt = new Map(earlier.keys?.flatMap((key) => key.addresses.map((address) => [address, key])));
  const verdicts: { address: string; isSame: boolean | undefined }[] = [];
  for (const key of keys) {
    const address = key.addresses.find((each) => earlierAt.has(each));
    if (address === undefined) continue;
    const { check } = earlierAt.get(address) ?? {};
    const isSame =
      check && key.check ? check === key.check : !key.isNew && (await opens(earlier, key, address, signal));
    verdicts.push({ address, isSame });
  }
  return verdicts;
}

/** A record of version 1 has no hashes, so its package is opened with the new key. */
async function opens({ edition, files }: EarlierPackage, key: Key, address: string, signal: AbortSignal) {
  if (!edition || !key.bytes) return undefined;
  const ring = new KeyRing(files, edition.keys, { key: Buffer.from(key.bytes).toString("hex") }, signal);
  const media = new MediaReader(files, ring, edition.places, signal);
  // Audio comes last, and has the smallest segments.
  const rendition = renditionsOf(edition.presentation).findLast(({ protection }) =>
    keyAddresses(protection, true).flat().includes(address),
  );
  const protection = rendition?.protection;
  if (!rendition || !protection) return undefined;
  if (protection.scheme !== "aes-128") {
    if (await media.isKeyProven(rendition)) return true;
    return key.id === protection.keyId && (protection.scheme === "cenc" || key.iv) ? undefined : false;
  }
  const from = protection.keys[keyAddresses(protection).flat().indexOf(address)]?.firstSegment ?? 0;
  try {
    return !(await media.readSegments(rendition, { from, to: from + 1 }).next()).done;
  } catch (error) {
    return error instanceof ReelpackError && error.code === "invalid-key" ? false : undefined;
  }
}
