import { createHash } from "node:crypto";
import { element, type XmlElement, xmlDocument } from "../../manifests/dash/xml.ts";
import { asUuid, DRM_SYSTEM_IDS, FAIRPLAY_SYSTEM_ID, systemName } from "../../manifests/key-systems.ts";
import type { KeySettings } from "../keys/keys.ts";
import type { CpixDocument } from "./document.ts";
import { TRACK_TYPES } from "./usage-rules.ts";
import { CPIX, PSKC, providerFault } from "./xml.ts";

// SPEKE v2.0: one POST of a CPIX 2.3 document with empty elements, which comes back with them filled in.

/** A title always has these four keys, so that a run with another ladder gets the same ones. */
const KEYED_TYPES = ["AUDIO", "SD", "HD", "UHD"] as const;
const XML_SIGNATURE = "http://www.w3.org/2000/09/xmldsig#";

const PARTS = {
  pssh: element("cpix:PSSH"),
  dash: element("cpix:ContentProtectionData"),
  media: element("cpix:HLSSignalingData", { playlist: "media" }),
  master: element("cpix:HLSSignalingData", { playlist: "master" }),
};

/** With a `certificate`, in base64, the service is asked to encrypt the keys. */
export function spekeRequest(scheme: "cenc" | "cbcs", settings: KeySettings, certificate?: string): string {
  const { contentId = "" } = settings;
  const keys = KEYED_TYPES.map((type) => ({ type, kid: keyIdOf(contentId, type) }));
  const nested = (names: string[], content: XmlElement["content"]): XmlElement["content"] =>
    names.reduceRight((inner, name) => [element(name, {}, inner)], content);
  const delivery = certificate && nested(["cpix:DeliveryKey", "ds:X509Data", "ds:X509Certificate"], certificate);
  const contentKeys = keys.map(({ kid }) => element("cpix:ContentKey", { kid, commonEncryptionScheme: scheme }));
  const systems = askedParts(settings).flatMap(({ systemId, parts }) => {
    const empty = parts.map((part) => PARTS[part]);
    return keys.map(({ kid }) => element("cpix:DRMSystem", { kid, systemId: asUuid(systemId) }, empty));
  });
  const rules = keys.map(({ kid, type }) => {
    const filter = element(`cpix:${TRACK_TYPES[type].type}`, TRACK_TYPES[type].bounds);
    return element("cpix:ContentKeyUsageRule", { kid, intendedTrackType: type }, [filter]);
  });
  const namespaces = { "xmlns:cpix": CPIX, "xmlns:pskc": PSKC, "xmlns:ds": XML_SIGNATURE };
  return xmlDocument(
    element("cpix:CPIX", { contentId, version: "2.3", ...namespaces }, [
      ...(delivery ? [element("cpix:DeliveryDataList", {}, [element("cpix:DeliveryData", {}, delivery)])] : []),
      element("cpix:ContentKeyList", {}, contentKeys),
      element("cpix:DRMSystemList", {}, systems),
      element("cpix:ContentKeyUsageRuleList", {}, rules),
    ]),
  );
}

/** A resumed job must get the same keys, so the id is a hash: a UUID of version 8 (RFC 9562 §5.8). */
function keyIdOf(contentId: string, trackType: string): string {
  const bytes = createHash("sha256").update(`reelpack key id\0${trackType}\0${contentId}`).digest();
  bytes.writeUInt8(0x80 | (bytes.readUInt8(6) & 0x0f), 6);
  bytes.writeUInt8(0x80 | (bytes.readUInt8(8) & 0x3f), 8);
  return asUuid(bytes.toString("hex", 0, 16));
}

function askedParts({ drm = [], format = ["hls", "dash"] }: KeySettings) {
  const systemIds = drm.flatMap((name) => (name === "clearkey" ? [] : [DRM_SYSTEM_IDS[name]]));
  return systemIds.map((systemId) => {
    const parts: (keyof typeof PARTS)[] = [];
    if (systemId !== FAIRPLAY_SYSTEM_ID) parts.push("pssh");
    if (systemId !== FAIRPLAY_SYSTEM_ID && format.includes("dash")) parts.push("dash");
    if (format.includes("hls")) parts.push("media", "master");
    return { systemId, parts };
  });
}

/** Refuses an answer that lacks anything that was asked for. The service may have replaced the key ids. */
export function checkAnswer({ keys, rules, systems }: CpixDocument, settings: KeySettings): void {
  for (const type of KEYED_TYPES) {
    const keyId = rules.find(({ trackType }) => trackType === type)?.keyId;
    if (!keys.some(({ id }) => id === keyId)) throw providerFault(`it has no key for ${type} tracks`);
    for (const { systemId, parts } of askedParts(settings)) {
      const system = systems.find((own) => own.keyId === keyId && own.systemId === systemId);
      const missing = parts.find((part) => !system?.[part]);
      if (!missing) continue;
      const name = PARTS[missing].name.replace("cpix:", "");
      throw providerFault(`it has no ${name} of ${systemName(systemId)} for the ${type} key`);
    }
  }
}
