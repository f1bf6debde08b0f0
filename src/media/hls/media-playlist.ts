import { type Line, type PlaylistText, tagged } from "./lines.ts";

export interface ByteRange {
  offset: number;
  length: number;
}

export interface PlaylistKey {
  /** AES-128, SAMPLE-AES, SAMPLE-AES-CTR, or a method that RFC 8216 does not know. */
  method: string;
  uri: string;
  /** KEYFORMAT, which is `identity` where `uri` gives the key itself. */
  format: string;
  /** Where it is absent, `ivOf` gives the IV. */
  iv: Buffer | undefined;
  attributes: ReadonlyMap<string, string>;
}

export interface PlaylistFile {
  /** As it is written: the caller resolves it, and decides whether it may be read. */
  uri: string;
  range: ByteRange | undefined;
  /** The keys in force, one for each key format. A clear file has none. */
  keys: readonly PlaylistKey[];
  /** The media sequence number. */
  sequence: bigint;
}

export interface PlaylistSegment extends PlaylistFile {
  seconds: number;
  /** The init segment. Segments under one EXT-X-MAP share the object. */
  map: PlaylistFile | undefined;
  isDiscontinuity: boolean;
  /** EXT-X-GAP: the segment is meant to be absent. */
  isGap: boolean;
  /** From its EXT-X-PROGRAM-DATE-TIME, or counted on from an earlier one, in milliseconds since 1970. */
  dateMs: number | undefined;
  /** Every tag since the segment before, such as its EXTINF, EXT-X-CUE-OUT or EXT-X-TILES. */
  tags: Line[];
}

/** All EXT-X-DATERANGE tags of one ID, merged. `number` is the line of the first. */
export interface DateRange extends Line {
  id: string;
  startMs: number;
  /** From DURATION or END-DATE. */
  seconds: number | undefined;
}

export interface MediaPlaylist extends PlaylistText {
  kind: "media";
  segments: PlaylistSegment[];
  /** The tags after the last segment. */
  trailingTags: Line[];
  dateRanges: DateRange[];
  targetSeconds: number | undefined;
  discontinuitySequence: number;
  type: string | undefined;
  hasEndList: boolean;
  isIFrames: boolean;
}

const MOST_KEY_FORMATS = 32;

export function readMediaPlaylist(text: PlaylistText): MediaPlaylist {
  const valueOfTag = (tag: string): string | undefined => text.lines.find((line) => line.tag === tag)?.value;
  const target = valueOfTag("EXT-X-TARGETDURATION") ?? "";
  return {
    ...text,
    kind: "media",
    ...listSegments(text),
    dateRanges: dateRangesOf(text),
    targetSeconds: /^\d+$/.test(target) ? Number(target) : undefined,
    discontinuitySequence: Number(valueOfTag("EXT-X-DISCONTINUITY-SEQUENCE")) || 0,
    type: valueOfTag("EXT-X-PLAYLIST-TYPE"),
    hasEndList: valueOfTag("EXT-X-ENDLIST") !== undefined,
    isIFrames: valueOfTag("EXT-X-I-FRAMES-ONLY") !== undefined,
  };
}

/** RFC 8216 §5.2: the default IV is the media sequence number. */
export function ivOf({ iv }: PlaylistKey, { sequence }: PlaylistFile): Buffer {
  return iv ?? bytesOf(sequence.toString(16));
}

function listSegments(text: PlaylistText): Pick<MediaPlaylist, "segments" | "trailingTags"> {
  const { report } = text;
  const segments: PlaylistSegment[] = [];
  let sequence = 0n;
  let keys: readonly PlaylistKey[] = [];
  let map: PlaylistFile | undefined;
  let dateMs: number | undefined;
  let seconds: number | undefined;
  let tags: Line[] = [];
  for (const line of text.lines) {
    const { tag, value, attributes } = line;
    if (tag !== "") tags.push(line);
    if (tag === "EXT-X-MEDIA-SEQUENCE") {
      if (/^\d{1,20}$/.test(value) && segments.length === 0) sequence = BigInt(value);
      else report("invalid", line, "4.3.3.2", "EXT-X-MEDIA-SEQUENCE must be a whole number, before the first segment");
    } else if (tag === "EXTINF") {
      if (seconds !== undefined) report("unreadable", line, "4.3.2.1", "the EXTINF before this one has no segment");
      if (!/^\d+(\.\d*)?(,|$)/.test(value)) report("invalid", line, "4.3.2.1", "EXTINF must give a number of seconds");
      seconds = Math.max(0, Number.parseFloat(value) || 0);
    } else if (tag === "EXT-X-PROGRAM-DATE-TIME") dateMs = dateOf(value, line, text);
    else if (tag === "EXT-X-KEY") keys = keysAfter(line, keys, text);
    else if (tag === "EXT-X-MAP") {
      if (!attributes.has("URI")) report("unreadable", line, "4.3.2.5", "EXT-X-MAP needs a URI");
      const range = attributes.get("BYTERANGE");
      map = { uri: attributes.get("URI") ?? "", range: rangeOf(range, 0, line, text), keys, sequence };
    } else if (tag === "") {
      if (seconds === undefined) report("invalid", line, "4.3.2.1", "this segment has no EXTINF");
      const last = (name: string): Line | undefined => tags.findLast((each) => each.tag === name);
      const before = segments.at(-1);
      const follows = before?.range && before.uri === value ? before.range.offset + before.range.length : undefined;
      const rangeTag = last("EXT-X-BYTERANGE");
      const range = rangeTag && rangeOf(rangeTag.value, follows, rangeTag, text);
      const [isDiscontinuity, isGap] = [Boolean(last("EXT-X-DISCONTINUITY")), Boolean(last("EXT-X-GAP"))];
      seconds ??= 0;
      segments.push({ uri: value, range, keys, sequence, seconds, map, isDiscontinuity, isGap, dateMs, tags });
      if (dateMs !== undefined) dateMs += seconds * 1000;
      [seconds, tags, sequence] = [undefined, [], sequence + 1n];
    }
  }
  if (seconds !== undefined) report("unreadable", undefined, "4.3.2.1", "its last EXTINF has no segment");
  return { segments, trailingTags: tags };
}

function rangeOf(
  value: string | undefined,
  follows: number | undefined,
  line: Line,
  { report }: PlaylistText,
): ByteRange | undefined {
  if (value === undefined) return undefined;
  const [, length, offset = follows] = /^([1-9]\d{0,14})(?:@(\d{1,15}))?$/.exec(value) ?? [];
  if (length && offset !== undefined) return { length: Number(length), offset: Number(offset) };
  const problem = "a byte range needs a length, and an offset unless it follows one in the same file";
  report("unreadable", line, "4.3.2.2", problem);
  return undefined;
}

/** RFC 8216 §4.3.2.4: a key holds until the next one of its format, or until METHOD=NONE. */
function keysAfter(line: Line, before: readonly PlaylistKey[], { report }: PlaylistText): readonly PlaylistKey[] {
  const { attributes } = line;
  const [method = "", uri = "", iv, format = "identity"] = ["METHOD", "URI", "IV", "KEYFORMAT"].map((name) =>
    attributes.get(name),
  );
  if (method === "NONE") {
    if (attributes.size > 1) report("invalid", line, "4.3.2.4", "METHOD=NONE takes no other attribute");
    return [];
  }
  if (!method || !uri) report("unreadable", line, "4.3.2.4", "the key needs a METHOD and a URI");
  const digits = /^0x([\da-f]{1,32})$/i.exec(iv ?? "")?.[1];
  if (iv && !digits) report("unreadable", line, "4.3.2.4", "an IV is 0x and 32 hex digits");
  else if (/[a-f]/.test(digits ?? "")) report("tolerated", line, "4.2", "hex digits must be in upper case");
  const others = before.filter((key) => key.format !== format && key.method === method).slice(-MOST_KEY_FORMATS);
  return [...others, { method, uri, format, iv: digits ? bytesOf(digits) : undefined, attributes }];
}

/** RFC 8216 §4.3.2.7: a later tag of the same ID adds attributes, and changes none. */
function dateRangesOf(text: PlaylistText): DateRange[] {
  const merged = new Map<string, Line & { attributes: Map<string, string> }>();
  for (const line of tagged(text, "EXT-X-DATERANGE")) {
    const id = line.attributes.get("ID") ?? "";
    const range = merged.get(id) ?? { ...line, attributes: new Map<string, string>() };
    for (const [name, value] of line.attributes) {
      if ((range.attributes.get(name) ?? value) === value) range.attributes.set(name, value);
      else text.report("invalid", line, "4.3.2.7", `the date range "${id}" changes its ${name}`);
    }
    merged.set(id, range);
  }
  return [...merged].flatMap(([id, range]) => {
    const [start, end, duration] = ["START-DATE", "END-DATE", "DURATION"].map((name) => range.attributes.get(name));
    if (!id || !start) text.report("invalid", range, "4.3.2.7", "a date range needs an ID and a START-DATE");
    const [startMs, endMs] = [start, end].map((date) => (date ? dateOf(date, range, text) : undefined));
    if (startMs === undefined) return [];
    const byDates = endMs === undefined ? undefined : (endMs - startMs) / 1000;
    const seconds = duration === undefined ? byDates : Number(duration);
    if (seconds !== undefined && !(seconds >= 0 && Math.abs(seconds - (byDates ?? seconds)) < 0.002))
      text.report("invalid", range, "4.3.2.7", "a date range must end DURATION after its start, and not before it");
    return [{ ...range, id, startMs, seconds }];
  });
}

function dateOf(value: string, line: Line, { report }: PlaylistText): number | undefined {
  const [, time, hours, minutes = "00"] =
    /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?)(?:Z|([+-]\d\d):?(\d\d)?)?$/i.exec(value) ?? [];
  const ms = Date.parse(`${time}${hours ? `${hours}:${minutes}` : "Z"}`);
  if (time && !Number.isNaN(ms)) return ms;
  report("invalid", line, "4.3.2.6", "a date must be as 2010-02-19T14:54:23.031Z");
  return undefined;
}

function bytesOf(hex: string): Buffer {
  return Buffer.from(hex.padStart(32, "0"), "hex");
}
