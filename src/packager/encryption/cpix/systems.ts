import { SKD_ADDRESS } from "../../../core/options/drm.ts";
import type { DescriptorElement } from "../../../media/presentation.ts";
import { DESCRIPTOR_NAMESPACES } from "../../manifests/dash/protection.ts";
import { quoted } from "../../manifests/hls/tags.ts";
import {
  asUuid,
  CLEARKEY_SYSTEM_ID,
  COMMON_SYSTEM_ID,
  FAIRPLAY_SYSTEM_ID,
  keyFormat,
  systemName,
} from "../../manifests/key-systems.ts";
import type { ProvidedSignalling } from "../drm/signalling.ts";
import { type Pssh, readPssh } from "../pssh.ts";
import { CPIX, type Element, fromBase64, parseDocument, providerFault, select, uuidOf } from "./xml.ts";

export interface DrmSystem extends ProvidedSignalling {
  keyId: string;
  systemId: string;
}

/** These stand for keys that anyone can fetch: ClearKey, and the ids in use for HLS's own key files. */
const CLEAR_SYSTEM_IDS = [
  COMMON_SYSTEM_ID,
  CLEARKEY_SYSTEM_ID,
  "3ea8778f77424bf9b18be834b2acbd47",
  "81376844f976481ea84ecc25d39b0b33",
];
const MAX_DESCRIPTOR_DEPTH = 8;
/** RFC 8216 §4.2. */
const ATTRIBUTE = /([A-Z\d-]+)=("[^"\p{Cc}]*"|[\w.-]+)(?:,\s*|$)/guy;

/** Reads the signalling. None of it is copied as text: it is parsed and checked here, and written anew. */
export function readSystems(root: Element): DrmSystem[] {
  return select(root, CPIX, "DRMSystemList", "DRMSystem").flatMap((element) => {
    const [keyId, systemId] = [uuidOf(element, "kid"), uuidOf(element, "systemId")];
    if (CLEAR_SYSTEM_IDS.includes(systemId)) return [];
    const owner = `${systemName(systemId)} for the key ${asUuid(keyId)}`;
    const content = (child: Element | undefined) =>
      fromBase64(child?.textContent, `the ${child?.localName} of ${owner}`);
    const tags = (...playlists: string[]) => {
      const lines = select(element, CPIX, "HLSSignalingData")
        .filter((child) => playlists.includes(child.getAttribute("playlist") || "media"))
        .flatMap(
          (child) =>
            content(child)
              ?.toString()
              .split(/[\r\n]+/) ?? [],
        )
        // Vendors add lines such as #EXTM3U or a comment. Only key tags ever reach a playlist.
        .filter((line) => /^\s*#EXT-X-(SESSION-)?KEY:/.test(line));
      return lines.length > 0 ? lines.map((line) => readKeyTag(line.trim(), systemId, owner)) : undefined;
    };
    const child = (name: string): Element | undefined => select(element, CPIX, name)[0];
    const given = content(child("PSSH"));
    const data = content(child("ContentProtectionData"));
    // DoveRunner puts the box's own payload there, where CPIX wants XML.
    const isXml = data && /^\s*</.test(data.toString());
    if (data && !isXml && !given) throw providerFault(`the ContentProtectionData of ${owner} is not XML`);
    const dash = isXml ? readDescriptor(data.toString(), owner) : data && [];
    const listed = dash?.find(({ name }) => name === "cenc:pssh")?.content;
    const [pssh, copy] = [given, typeof listed === "string" ? listed : undefined].flatMap((box) =>
      box === undefined ? [] : [readBox(box, systemId, owner)],
    );
    if (pssh && copy && Buffer.compare(pssh.box, copy.box) !== 0) {
      throw providerFault(`the PSSH of ${owner} differs from the one in its ContentProtectionData`);
    }
    const robustness = child("ContentProtectionData")?.getAttribute("robustness")?.trim() || undefined;
    // This element is from CPIX before 2.2. For other systems some vendors put the key itself there.
    const uri = systemId === FAIRPLAY_SYSTEM_ID ? content(child("URIExtXKey"))?.toString().trim() : undefined;
    if (uri && !SKD_ADDRESS.test(uri)) throw providerFault(`the URIExtXKey of ${owner} is not an skd:// address`);
    return [
      { keyId, systemId, pssh, dash, robustness, uri, media: tags("media"), master: tags("master", "multiVariant") },
    ];
  });
}

function readBox(value: Uint8Array | string, systemId: string, owner: string): Pssh {
  try {
    const [box, ...others] = readPssh([value]);
    if (box?.systemId === systemId && others.length === 0) return box;
  } catch {
    // The fault below covers a damaged box too.
  }
  throw providerFault(`the PSSH of ${owner} is not one whole box of that system`);
}

function readKeyTag(line: string, systemId: string, owner: string): Record<string, string> {
  const list = /^#EXT-X-(?:SESSION-)?KEY:(.+)$/.exec(line)?.[1] ?? "";
  const matches = [...list.matchAll(ATTRIBUTE)];
  const attributes = Object.fromEntries(matches.map(([, name = "", value = ""]) => [name, value]));
  if (matches.map(([whole]) => whole).join("") !== list || !attributes.URI?.startsWith('"')) {
    throw providerFault(`the HLSSignalingData of ${owner} has a key tag that is malformed or has no URI`);
  }
  const format = attributes.KEYFORMAT?.toLowerCase() ?? '"identity"';
  const allowed = [keyFormat(systemId), `urn:uuid:${asUuid(systemId)}`].map(quoted);
  const isUnknownSystem = systemName(systemId) === asUuid(systemId);
  if (!allowed.includes(format) && (!isUnknownSystem || format === '"identity"')) {
    throw providerFault(`the HLSSignalingData of ${owner} has the KEYFORMAT of another system`);
  }
  return attributes;
}

function readDescriptor(fragment: string, owner: string): DescriptorElement[] {
  // A fragment is written for an MPD, so it may rely on the prefixes that are usual there.
  const declarations = Object.entries(DESCRIPTOR_NAMESPACES).map(([prefix, uri]) => ` xmlns:${prefix}="${uri}"`);
  let root: Element;
  try {
    root = parseDocument(`<fragment${declarations.join("")}>${fragment.replace(/^\s*<\?xml[^>]*>/, "")}</fragment>`);
  } catch {
    throw providerFault(`the ContentProtectionData of ${owner} is not well-formed XML without a DOCTYPE`);
  }
  const rewrite = (element: Element, depth: number): DescriptorElement => {
    if (depth > MAX_DESCRIPTOR_DEPTH) throw providerFault(`the ContentProtectionData of ${owner} is nested too deeply`);
    const children = Array.from(element.children);
    const content =
      children.length > 0 ? children.map((child) => rewrite(child, depth + 1)) : (element.textContent?.trim() ?? "");
    return { ...qualified(element), content };
  };
  return Array.from(root.children).map((element) => rewrite(element, 1));
}

/** Some players match prefixes and not namespaces, so the usual ones are restored. Others are declared in place. */
function qualified(element: Element): Pick<DescriptorElement, "name" | "attributes"> {
  const attributes: Record<string, string> = {};
  const nameOf = ({
    namespaceURI,
    prefix,
    localName,
    nodeName,
  }: Pick<Element, "namespaceURI" | "prefix" | "localName" | "nodeName">): string => {
    const usual = Object.entries(DESCRIPTOR_NAMESPACES).find(([, uri]) => uri === namespaceURI)?.[0];
    if (usual) return `${usual}:${localName}`;
    if (namespaceURI) attributes[prefix ? `xmlns:${prefix}` : "xmlns"] = namespaceURI;
    return nodeName;
  };
  const name = nameOf(element);
  for (const attribute of Array.from(element.attributes)) {
    if (!/^xmlns(:|$)/.test(attribute.name)) attributes[nameOf(attribute)] = attribute.value;
  }
  return { name, attributes };
}
