import type { DrmSignalling, Protection } from "../../../media/presentation.ts";
import { encodeAddress } from "../addresses.ts";
import { asUuid, CLEARKEY_SYSTEM_ID, PLAYREADY_SYSTEM_ID } from "../key-systems.ts";
import { element, type XmlElement } from "./xml.ts";

/** The usual prefixes within a descriptor. */
export const DESCRIPTOR_NAMESPACES = {
  cenc: "urn:mpeg:cenc:2013",
  dashif: "https://dashif.org/CPS",
  mspr: "urn:microsoft:playready",
};
export const PROTECTION_NAMESPACES = {
  "xmlns:cenc": DESCRIPTOR_NAMESPACES.cenc,
  "xmlns:dashif": DESCRIPTOR_NAMESPACES.dashif,
};

/** DASH-IF guidelines, "Content protection": the scheme and key id first, then each system that can supply the key. */
export function contentProtection(protection: Protection | undefined): XmlElement[] {
  if (!protection || protection.scheme === "aes-128") return [];
  const { scheme, keyId, licenseUrl, pssh, drm = [] } = protection;
  const license = licenseUrl ? [element("dashif:Laurl", {}, encodeAddress(licenseUrl))] : [];
  const clearKey = { schemeIdUri: `urn:uuid:${asUuid(CLEARKEY_SYSTEM_ID)}`, value: "ClearKey1.0" };
  return [
    element("ContentProtection", {
      schemeIdUri: "urn:mpeg:dash:mp4protection:2011",
      value: scheme,
      "cenc:default_KID": asUuid(keyId),
    }),
    ...drm.filter(({ dash }) => dash.length > 0).map(drmDescriptor),
    ...(drm.length === 0 || pssh.length > 0 ? [element("ContentProtection", clearKey, license)] : []),
    ...pssh.map(({ systemId, box }) =>
      element("ContentProtection", { schemeIdUri: `urn:uuid:${asUuid(systemId)}` }, [element("cenc:pssh", {}, box)]),
    ),
  ];
}

function drmDescriptor({ systemId, dash, robustness }: DrmSignalling): XmlElement {
  const attributes = {
    schemeIdUri: `urn:uuid:${asUuid(systemId)}`,
    value: systemId === PLAYREADY_SYSTEM_ID ? "MSPR 2.0" : undefined,
    robustness,
    "xmlns:mspr": JSON.stringify(dash).includes('"mspr:') ? DESCRIPTOR_NAMESPACES.mspr : undefined,
  };
  return element("ContentProtection", attributes, dash);
}
