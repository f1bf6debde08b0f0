import type { Element } from "@xmldom/xmldom";
import type { Wording } from "../../../core/message.ts";
import { parseXml } from "../../../core/text/xml.ts";

export type { Element };

export const CPIX = "urn:dashif:org:cpix";
export const PSKC = "urn:ietf:params:xml:ns:keyprov:pskc";
export const XML_ENCRYPTION = "http://www.w3.org/2001/04/xmlenc#";
export const MAX_DOCUMENT_BYTES = 4 * 1024 * 1024;
const MAX_ELEMENTS = 20_000;

/** Says what is wrong with a document, in words that follow its name. It never quotes what may be a key. */
export class DocumentFault extends Error {
  readonly fault: Wording;

  constructor(fault: Wording) {
    super(String(fault));
    this.fault = fault;
  }
}

export function parseDocument(text: string): Element {
  const refusal = (fault: string): DocumentFault => {
    if (fault === "doctype") return new DocumentFault("it has a DOCTYPE, which is not allowed. Remove it");
    // The parser's message quotes the document, so it is dropped.
    if (fault === "syntax") return new DocumentFault("it is not well-formed XML. Check that it is complete");
    return new DocumentFault(`it has more than ${MAX_ELEMENTS} elements. Use a document for this title alone`);
  };
  return parseXml(text.trim(), { maxElements: MAX_ELEMENTS, refusal });
}

/** The elements at the end of a path of child names, all in one namespace. Prefixes do not matter. */
export function select(parent: Element | undefined, namespace: string, ...path: string[]): Element[] {
  return path.reduce<Element[]>(
    (found, name) =>
      found
        .flatMap((element) => Array.from(element.children))
        .filter((child) => child.namespaceURI === namespace && child.localName === name),
    parent ? [parent] : [],
  );
}

/** An empty text gives `undefined`, because a request's empty element can come back as it was. */
export function fromBase64(text: string | null | undefined, what: string): Buffer | undefined {
  const compact = text?.replace(/\s/g, "");
  if (!compact) return undefined;
  if (!/^[\da-z+/]+={0,2}$/i.test(compact)) throw providerFault(`${what} is not base64`);
  return Buffer.from(compact, "base64");
}

/** Reads a UUID as 32 lower-case hex digits. */
export function uuidOf(element: Element, attribute: string): string {
  const digits = element.getAttribute(attribute)?.trim().replaceAll("-", "").toLowerCase() ?? "";
  if (!/^[\da-f]{32}$/.test(digits)) throw providerFault(`the ${attribute} of a ${element.localName} is not a UUID`);
  return digits;
}

export function providerFault(fault: string): DocumentFault {
  return new DocumentFault(`${fault}. Ask its provider to correct that`);
}
