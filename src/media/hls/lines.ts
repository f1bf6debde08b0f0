import { isUtf8 } from "node:buffer";
import { ReelpackError } from "../../core/errors.ts";
import { checkLimit } from "../../core/limits.ts";

export const PLAYLIST_LIMITS = { bytes: 32 * 1024 * 1024, lines: 2_000_000, segments: 200_000, streams: 1000 };

/** A line is a tag, or an address if `tag` is empty. */
export interface Line {
  number: number;
  tag: string;
  value: string;
  /** The values have no quotes. */
  attributes: ReadonlyMap<string, string>;
}

/**
 * `unreadable`: what is to be played is not known, so the result must not be used as media. `invalid`: the meaning is
 * clear, but strict players refuse it. `tolerated`: widely used packagers write it, and players take it.
 */
export type Severity = "unreadable" | "invalid" | "tolerated";

export interface PlaylistFault {
  severity: Severity;
  line: number | undefined;
  /** The broken clause of RFC 8216. */
  clause: string;
  problem: string;
}

export interface PlaylistSource {
  /** Names the playlist in errors. */
  name: string;
  /** Without it, an `unreadable` fault is thrown as `input-damaged`, and the others are passed over. */
  onFault?: (fault: PlaylistFault) => void;
  /** The query of the playlist's address, and the master playlist's variables, for EXT-X-DEFINE. */
  query?: URLSearchParams;
  imports?: ReadonlyMap<string, string>;
}

export interface PlaylistText {
  lines: Line[];
  variables: ReadonlyMap<string, string>;
  report(severity: Severity, line: Line | undefined, clause: string, problem: string): void;
}

const WITH_ATTRIBUTES =
  /^EXT-X-(KEY|MAP|MEDIA|(I-FRAME-|IMAGE-)?STREAM-INF|SESSION-(DATA|KEY)|START|DEFINE|DATERANGE|TILES)$/;
const ATTRIBUTE = /(\s*)([A-Z0-9-]+)=(?:"([^"]*)"\s*|([^",]*))(?:,|$)/y;
const QUOTED = /^(URI|CODECS|AUDIO|VIDEO|SUBTITLES|GROUP-ID|NAME|LANGUAGE|CHANNELS|BYTERANGE|ID|(START|END)-DATE)$/;
const ONCE =
  /^EXT-X-(VERSION|TARGETDURATION|(MEDIA|DISCONTINUITY)-SEQUENCE|PLAYLIST-TYPE|ENDLIST|I-FRAMES-ONLY|START)$/;
const NONE: ReadonlyMap<string, string> = new Map();
const LONGEST_VARIABLE = 2048;

export function startsAsPlaylist(bytes: Buffer): boolean {
  return /^\s*#EXTM3U/.test(bytes.toString("utf8", 0, 4096));
}

/** Splits a playlist into tags and addresses, and checks the rules of its text (RFC 8216 §4.1 and §4.2). */
export function readLines(bytes: Buffer, source: PlaylistSource): PlaylistText {
  const { name, onFault = (fault) => refuseUnreadable(fault, name) } = source;
  const report: PlaylistText["report"] = (severity, line, clause, problem) =>
    onFault({ severity, line: line?.number, clause, problem });
  const limit = (what: keyof typeof PLAYLIST_LIMITS, count: number): void =>
    checkLimit(count, PLAYLIST_LIMITS[what], `${what} in ${name}`, "Split the playlist");
  limit("bytes", bytes.length);
  const lines: Line[] = [];
  const variables = new Map<string, string>();
  if (!startsAsPlaylist(bytes)) {
    report("unreadable", undefined, "4.3.1.1", "it does not start with #EXTM3U");
    return { lines, variables, report };
  }
  const text = bytes.toString("utf8");
  limit("segments", occurrences(text, "\n#EXTINF"));
  limit("lines", occurrences(text, "\n"));
  if (text.startsWith("\ufeff")) report("invalid", undefined, "4.1", "it starts with a byte order mark");
  else if (!text.startsWith("#")) report("invalid", undefined, "4.3.1.1", "#EXTM3U must be its first line");
  if (!isUtf8(bytes) || text !== text.normalize("NFC"))
    report("invalid", undefined, "4.1", "it is not UTF-8 in normal form C");

  const seen = new Set<string>();
  let [expandedBytes, addresses] = [bytes.length, 0];
  const expand = (whole: string, variable: string): string => {
    const value = variables.get(variable) ?? whole;
    expandedBytes += value.length - whole.length;
    limit("bytes", expandedBytes);
    return value;
  };
  for (const [index, raw] of text.replace("\ufeff", "").split(/\r?\n/).entries()) {
    const trimmed = raw.trim().replace(/\{\$([\w-]+)\}/g, expand);
    if (trimmed === "" || (trimmed.startsWith("#") && !trimmed.startsWith("#EXT"))) continue;
    const [, tag = "", value = trimmed] = /^#([^:]+):?(.*)$/s.exec(trimmed) ?? [];
    const line: Line = { number: index + 1, tag, value, attributes: NONE };
    if (tag === "") limit("segments", ++addresses);
    // An EXTINF ends in a free title, where Apple's own sample streams have a tab.
    const checked = tag === "EXTINF" ? raw.replace(/,.*/s, "") : raw;
    if (/(?!\t)\p{Cc}/u.test(checked)) report("invalid", line, "4.1", "it has a control character");
    else if (checked !== checked.trim()) report("tolerated", line, "4.1", "it has stray white space");
    if (WITH_ATTRIBUTES.test(tag)) line.attributes = attributesOf(line, report);
    if (tag === "EXT-X-DEFINE") define(line, source, variables);
    if (ONCE.test(tag) && seen.has(tag)) report("invalid", line, "4.3", `${tag} is given twice`);
    seen.add(tag);
    lines.push(line);
  }
  return { lines, variables, report };
}

export function tagged({ lines }: Pick<PlaylistText, "lines">, tag: string): Line[] {
  return lines.filter((line) => line.tag === tag);
}

function refuseUnreadable({ severity, line, problem }: PlaylistFault, name: string): void {
  if (severity !== "unreadable") return;
  const where = line ? `${name}, line ${line}` : name;
  throw new ReelpackError("input-damaged", `Cannot read ${where}: ${problem}. Get a whole copy of the playlist.`);
}

function occurrences(text: string, part: string): number {
  let count = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) count++;
  return count;
}

function attributesOf(line: Line, report: PlaylistText["report"]): Map<string, string> {
  const attributes = new Map<string, string>();
  for (let at = 0; at < line.value.length; ) {
    ATTRIBUTE.lastIndex = at;
    const [whole = "", space, name, quoted, bare = ""] = ATTRIBUTE.exec(line.value) ?? [];
    if (!name) {
      report("unreadable", line, "4.2", `its attributes cannot be read from column ${line.tag.length + at + 3}`);
      break;
    }
    at += whole.length;
    if (space) report("tolerated", line, "4.2", "it has white space between attributes");
    if (attributes.has(name)) report("invalid", line, "4.2", `${name} is given twice`);
    if (QUOTED.test(name) && quoted === undefined) report("invalid", line, "4.2", `${name} must be in quotes`);
    attributes.set(name, quoted ?? bare.trim());
  }
  return attributes;
}

/** Reads EXT-X-DEFINE, from the RFC's second edition. */
function define({ attributes }: Line, { query, imports }: PlaylistSource, variables: Map<string, string>): void {
  const name = attributes.get("NAME") ?? attributes.get("QUERYPARAM") ?? attributes.get("IMPORT");
  if (!name) return;
  const value = attributes.has("IMPORT") ? imports?.get(name) : (attributes.get("VALUE") ?? query?.get(name));
  variables.set(name, (value ?? "").slice(0, LONGEST_VARIABLE));
}
