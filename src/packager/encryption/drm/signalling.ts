import { ReelpackError } from "../../../core/errors.ts";
import { type Wording, words } from "../../../core/message.ts";
import type { EncryptionSettings } from "../../../core/options/encryption.ts";
import { hex } from "../../../media/containers/bytes.ts";
import type { DescriptorElement, DrmSignalling } from "../../../media/presentation.ts";
import { boxKeySource, keyAttributes, sampleMethodName } from "../../manifests/hls/keys.ts";
import { hexadecimal, quoted } from "../../manifests/hls/tags.ts";
import {
  asUuid,
  FAIRPLAY_KEY_FORMAT,
  FAIRPLAY_SYSTEM_ID,
  PLAYREADY_SYSTEM_ID,
  systemName,
} from "../../manifests/key-systems.ts";
import type { SampleKey } from "../common-encryption.ts";
import { inBase64, type Pssh, readPssh } from "../pssh.ts";
import { schemeNamedIn, systemBox } from "./system-boxes.ts";

type Tags = DrmSignalling["hls"]["media"];

/** What a key's provider wrote for one system. Whatever it left out is made from the rest, or from the key. */
export interface ProvidedSignalling {
  pssh?: Pssh;
  dash?: DescriptorElement[];
  /** The least security level that the system must offer, in its own words. */
  robustness?: string;
  /** The key's address for FairPlay, for want of whole tags. */
  uri?: string;
  media?: Tags;
  master?: Tags;
}

/** The box for the init segment, and what the manifests say. The user's options take precedence over the provider. */
export function signalSystem(
  systemId: string,
  key: SampleKey,
  provided: ProvidedSignalling,
  settings: EncryptionSettings,
): { pssh?: Pssh; signalling: DrmSignalling } {
  if (systemId === FAIRPLAY_SYSTEM_ID) {
    return { signalling: { systemId, dash: [], hls: fairPlayTags(key, provided, settings.fairplayUri) } };
  }
  const usersBox = readPssh(settings.pssh).find((box) => box.systemId === systemId);
  const given: ProvidedSignalling = usersBox ? { pssh: usersBox } : provided;
  const pssh = given.pssh ?? systemBox(systemId, key);
  if (!pssh && !given.dash && !given.media) {
    throw keyFault(key, words`has no signalling for ${systemName(systemId)}. Choose the systems with --drm`);
  }
  const object = given.dash?.find(({ name }) => name === "mspr:pro")?.content;
  if (typeof object === "string") checkScheme({ systemId, data: Buffer.from(object, "base64") }, key);
  if (pssh) checkScheme(pssh, key);
  const listed = pssh && inBase64(pssh);
  const protection = { scheme: key.scheme, keyId: hex(key.keyId), iv: key.scheme === "cbcs" ? hex(key.iv) : undefined };
  const made = listed ? [keyAttributes(protection, boxKeySource(listed))] : [];
  const media = checked(given.media, key) ?? made;
  const dash = [...(given.dash ?? [])];
  const add = (name: string, content: string): void => {
    if (!dash.some((child) => child.name === name)) dash.push({ name, attributes: {}, content });
  };
  if (listed) add("cenc:pssh", listed.box);
  if (listed && systemId === PLAYREADY_SYSTEM_ID) add("mspr:pro", listed.data);
  return {
    pssh,
    signalling: {
      systemId,
      dash,
      robustness: provided.robustness,
      hls: { media, master: checked(given.master, key) ?? media },
    },
  };
}

/** Apple's authoring specification, 13.2 to 13.4: SAMPLE-AES, an skd:// address, and no IV. */
function fairPlayTags(key: SampleKey, provided: ProvidedSignalling, chosen: string | undefined): DrmSignalling["hls"] {
  if (key.scheme === "cenc") {
    throw keyFault(
      key,
      words`is for FairPlay, which cannot play cenc. Use --encryption cbcs, or choose others with --drm`,
    );
  }
  const uri = chosen
    ? withKeyId(chosen, hex(key.keyId)).replaceAll("{iv}", hex(key.iv))
    : !provided.media && provided.uri;
  if (uri) {
    const tag = {
      METHOD: "SAMPLE-AES",
      URI: quoted(uri),
      KEYFORMAT: quoted(FAIRPLAY_KEY_FORMAT),
      KEYFORMATVERSIONS: quoted("1"),
    };
    return { media: [tag], master: [tag] };
  }
  const [media, master = media] = [provided.media, provided.master].map((tags) =>
    checked(tags, key)?.map(({ IV: _, ...attributes }) => attributes),
  );
  if (!media || !master)
    throw keyFault(key, words`has no address for FairPlay. Give --drm fairplay and --fairplay-uri`);
  return { media, master };
}

/** CPIX before 2.3 names no scheme, so only the signalling tells which one the licences will be for. */
export function checkScheme(box: Pick<Pssh, "systemId" | "data">, key: SampleKey): void {
  const meantFor = schemeNamedIn(box) ?? key.scheme;
  if (meantFor === key.scheme) return;
  const system = systemName(box.systemId);
  throw keyFault(
    key,
    words`is signalled to ${system} as ${meantFor}, not ${key.scheme}. Give --encryption ${meantFor}`,
  );
}

/** A tag that disagrees with the segments would give a package that does not play. */
function checked(tags: Tags | undefined, key: SampleKey): Tags | undefined {
  return tags?.map(({ IV, ...attributes }) => {
    const method = sampleMethodName(key.scheme);
    if (attributes.METHOD !== method) {
      const remedy = words`Change --encryption, or choose other systems with --drm`;
      throw keyFault(key, words`has an HLS tag whose METHOD is not ${method}, which ${key.scheme} needs. ${remedy}`);
    }
    if (attributes.KEYID && attributes.KEYID.toLowerCase() !== `0x${hex(key.keyId)}`) {
      throw keyFault(key, "has an HLS tag with the KEYID of another key. Ask its provider to correct that");
    }
    if (attributes.KEYID) attributes.KEYID = hexadecimal(hex(key.keyId));
    return IV && key.scheme === "cbcs" ? { ...attributes, IV: hexadecimal(hex(key.iv)) } : attributes;
  });
}

export function withKeyId(address: string, keyId: string): string {
  return address.replaceAll("{kid}", asUuid(keyId));
}

function keyFault({ keyId }: SampleKey, fault: Wording): ReelpackError {
  return new ReelpackError("invalid-key", words`The key with the id ${asUuid(hex(keyId))} ${fault}.`);
}
