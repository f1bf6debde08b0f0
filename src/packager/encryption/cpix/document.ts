import { words } from "../../../core/message.ts";
import { hex } from "../../../media/containers/bytes.ts";
import { asUuid } from "../../manifests/key-systems.ts";
import type { ContentKey } from "../keys/keys.ts";
import { type KeyDecrypter, keyDecrypter } from "./encrypted-keys.ts";
import { type DrmSystem, readSystems } from "./systems.ts";
import type { Filter, UsageRule } from "./usage-rules.ts";
import {
  CPIX,
  DocumentFault,
  type Element,
  fromBase64,
  PSKC,
  parseDocument,
  providerFault,
  select,
  uuidOf,
} from "./xml.ts";

type IdentifiedKey = ContentKey & { id: string };

/** DASH-IF's Content Protection Information Exchange Format. Signatures are not checked. */
export interface CpixDocument {
  keys: [IdentifiedKey, ...IdentifiedKey[]];
  /** The ids of keys without a value. A rule that names one leaves its tracks clear. */
  emptyKeyIds: string[];
  rules: UsageRule[];
  systems: DrmSystem[];
}

const KEY_BYTES = 16;
const BOOLEANS = new Map([
  ["true", 1],
  ["false", 0],
]);

/** Throws a `DocumentFault` for a document that cannot encrypt a package with this scheme. */
export function readCpix(text: string, scheme: "cenc" | "cbcs", privateKey?: string): CpixDocument {
  const root = parseDocument(text);
  if (root.namespaceURI !== CPIX || root.localName !== "CPIX") {
    throw new DocumentFault("it is XML, but not CPIX. Check that it is the right one");
  }
  if (root.getElementsByTagNameNS(CPIX, "KeyPeriodFilter").length > 0) {
    throw new DocumentFault("its keys change over time, which is not supported. Get one without key periods");
  }
  let decrypt: KeyDecrypter | undefined;
  const listed = select(root, CPIX, "ContentKeyList", "ContentKey").map((element) =>
    readKey(element, scheme, (...secret) => {
      decrypt ??= keyDecrypter(root, privateKey);
      return decrypt(...secret);
    }),
  );
  const [first, ...others] = listed.flatMap(({ bytes, ...key }) => (bytes ? [{ ...key, bytes }] : []));
  if (!first) throw providerFault(listed[0] ? `the key ${asUuid(listed[0].id)} has no value` : "it has no keys");
  const seen = new Set<string>();
  for (const { id } of listed) {
    if (seen.has(id)) throw providerFault(`it has two keys with the id ${asUuid(id)}`);
    seen.add(id);
  }
  const rules = select(root, CPIX, "ContentKeyUsageRuleList", "ContentKeyUsageRule").map((element) => ({
    keyId: uuidOf(element, "kid"),
    trackType: element.getAttribute("intendedTrackType") || undefined,
    filters: Array.from(element.children).map(readFilter),
  }));
  const emptyKeyIds = listed.filter(({ bytes }) => !bytes).map(({ id }) => id);
  return { keys: [first, ...others], emptyKeyIds, rules, systems: readSystems(root) };
}

function readKey(
  element: Element,
  scheme: "cenc" | "cbcs",
  decrypt: KeyDecrypter,
): Partial<IdentifiedKey> & { id: string } {
  const id = uuidOf(element, "kid");
  const name = `the key ${asUuid(id)}`;
  if (element.hasAttribute("dependsOnKey")) {
    throw new DocumentFault(`${name} depends on another, which is not supported. Get one without a key hierarchy`);
  }
  const meantFor = element.getAttribute("commonEncryptionScheme")?.toLowerCase() || scheme;
  if (meantFor !== scheme) {
    if (meantFor !== "cenc" && meantFor !== "cbcs") throw providerFault(`${name} is for neither cenc nor cbcs`);
    throw new DocumentFault(words`${name} is for ${meantFor}, not ${scheme}. Give --encryption ${meantFor}`);
  }
  const [secret] = select(select(element, CPIX, "Data")[0], PSKC, "Secret");
  const bytes =
    secret && select(secret, PSKC, "EncryptedValue").length > 0
      ? decrypt(secret, asUuid(id))
      : fromBase64(select(secret, PSKC, "PlainValue")[0]?.textContent, name);
  if (!bytes) return { id };
  if (bytes.length !== KEY_BYTES) throw providerFault(`${name} has ${bytes.length} bytes, not ${KEY_BYTES}`);
  const iv = fromBase64(element.getAttribute("explicitIV"), `the explicitIV of ${name}`);
  if (iv && iv.length !== KEY_BYTES) throw providerFault(`the explicitIV of ${name} is not ${KEY_BYTES} bytes`);
  // cenc gives each sample an IV of its own, so a constant one has no use there.
  return { id, bytes, iv: iv && scheme === "cbcs" ? hex(iv) : undefined };
}

function readFilter(element: Element): Filter {
  const type = element.namespaceURI === CPIX ? (element.localName ?? "") : "filter of another namespace";
  if (!["VideoFilter", "AudioFilter", "BitrateFilter"].includes(type)) return { type, bounds: {} };
  const attributes = Array.from(element.attributes).filter(({ name }) => !name.startsWith("xmlns"));
  const bounds = attributes.map(({ name, value }): [string, number] => {
    const bound = BOOLEANS.get(value.trim()) ?? (value.trim() ? Number(value) : Number.NaN);
    if (Number.isNaN(bound)) throw providerFault(`the ${name} of a ${type} is not a number`);
    return [name, bound];
  });
  return { type, bounds: Object.fromEntries(bounds) };
}
