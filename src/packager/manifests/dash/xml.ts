import { plainText } from "../labels.ts";

export interface XmlElement {
  name: string;
  attributes: Record<string, string | number | undefined>;
  /** Text, or elements. */
  content: string | XmlElement[];
}

export function element(
  name: string,
  attributes: XmlElement["attributes"] = {},
  content: XmlElement["content"] = [],
): XmlElement {
  return { name, attributes, content };
}

export function xmlDocument(root: XmlElement): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${print(root, "")}`;
}

function print({ name, attributes, content }: XmlElement, indent: string): string {
  const given = Object.entries(attributes).filter(([, value]) => value !== undefined);
  const opening = `${indent}<${name}${given.map(([key, value]) => ` ${key}="${escaped(String(value))}"`).join("")}`;
  if (typeof content === "string") return `${opening}>${escaped(content)}</${name}>\n`;
  if (content.length === 0) return `${opening}/>\n`;
  return `${opening}>\n${content.map((child) => print(child, `${indent}  `)).join("")}${indent}</${name}>\n`;
}

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

function escaped(text: string): string {
  return plainText(text).replace(/[&<>"]/g, (character) => ENTITIES[character] ?? character);
}

export function descriptor(name: string, schemeIdUri: string, value: string | number): XmlElement {
  return element(name, { schemeIdUri, value });
}

/** An `xs:duration`, rounded down to the millisecond. */
export function duration(seconds: number): string {
  return `PT${Math.floor(seconds * 1000 + 1e-6) / 1000}S`;
}
