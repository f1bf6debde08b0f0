import { isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import { messageOf, ReelpackError } from "../errors.ts";
import { checkFile } from "../files/check-file.ts";
import type { Warn } from "../warnings.ts";
import { languageTag } from "./language.ts";

export interface TextOptions {
  /** Messages use this name instead of the path. */
  name?: string;
  /** Messages describe the file with these words, such as `subtitle file`. */
  what: string;
  maxBytes: number;
  /** This applies only to files that are not Unicode, because one option may cover several files. */
  encoding?: string;
  /** Messages name this flag as the way to set `encoding`. */
  encodingOption?: string;
  /** Helps to tell code pages apart. */
  language?: string;
  /** Without this callback a guessed encoding could not be reported, so such a file is refused. */
  onWarning?: Warn;
}

const BYTE_ORDER_MARKS = [
  ["fffe0000", "utf-32le"],
  ["0000feff", "utf-32be"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
] as const;

/** Reads a user's text file. Every Unicode form, code page and line ending gives the same string. */
export async function readTextFile(path: string, options: TextOptions): Promise<string> {
  const name = `the ${options.what} ${options.name ?? path}`;
  const { size } = await checkFile(path, options.name);
  if (size > options.maxBytes) {
    const message = `Cannot read ${name}: it has ${size} bytes, and the limit is ${options.maxBytes}. Check that it is the right file.`;
    throw new ReelpackError("limit-exceeded", message);
  }
  const bytes = await readFile(path).catch((cause: unknown) => {
    throw new ReelpackError("input-unreadable", `Cannot read ${name}: ${messageOf(cause)}.`, { cause });
  });
  return decodeText(bytes, name, options);
}

/** Does the same as `readTextFile` for bytes in memory. Messages refer to them as `name`. */
export async function decodeText(
  bytes: Buffer,
  name: string,
  options: Omit<TextOptions, "what" | "maxBytes">,
): Promise<string> {
  const text = (await decode(bytes, name, options))
    // Concatenated files have a byte order mark at the start of each part.
    .replaceAll("\ufeff", "")
    // CR CR LF is what a second conversion to Windows line endings leaves.
    .replace(/\r{0,2}\n|[\r\u0085\u2028\u2029]/g, "\n");
  // DOS editors end a file with Ctrl-Z, and some tools pad it with zeros.
  let end = text.length;
  while (text[end - 1] === "\0" || text[end - 1] === "\x1a") end--;
  const content = text.slice(0, end);
  if (content.includes("\0")) throw notText(name, content);
  return content;
}

async function decode(bytes: Buffer, name: string, options: Omit<TextOptions, "what" | "maxBytes">): Promise<string> {
  const { encoding, encodingOption, onWarning } = options;
  if (encoding && !(await iconv()).encodingExists(encoding)) {
    const message = `Unknown text encoding "${encoding}". Give ${encodingOption ?? "the option"} a name such as windows-1252 or shift_jis.`;
    throw new ReelpackError("invalid-options", message);
  }
  const wide = wideEncoding(bytes);
  if (wide) return (await iconv()).decode(bytes, wide);
  // ISO-2022 and UTF-7 use only ASCII bytes, so a given encoding is overruled only by non-ASCII UTF-8.
  const utf8 = bytes.toString("utf8");
  if (isUtf8(bytes) && !(encoding && utf8.length === bytes.length && !/^(utf.?(16|32)|ucs)/i.test(encoding)))
    return utf8;
  const remedy = `Save it as UTF-8${encodingOption ? `, or name its encoding with ${encodingOption}` : ""}`;
  const refuse = (reason: string, example = ""): ReelpackError =>
    new ReelpackError("input-unreadable", `Cannot read ${name}: ${reason}. ${remedy}${example}.`);

  if (encoding) {
    const text = (await iconv()).decode(bytes, encoding);
    if (text.includes("\ufffd")) throw refuse(`line ${firstBadLine(text)} is not valid ${encoding}`);
    return text;
  }
  if (bytes.subarray(0, 1024).includes(0)) throw notText(name, utf8);
  const sample = utf8.slice(0, 1 << 20);
  const invalid = sample.match(/\ufffd/g)?.length ?? 0;
  if ((sample.match(/\P{ASCII}/gu)?.length ?? 0) > invalid * 3 || utf8.startsWith("\ufeff")) {
    const reason = `it is UTF-8, but line ${firstBadLine(utf8)} has bytes that are not`;
    if (!onWarning) throw refuse(reason);
    onWarning("text-damaged", `Some characters of ${name} will show as \ufffd: ${reason}. Fix them in an editor.`);
    return utf8;
  }
  const { likelyCodePages } = await import("./code-pages.ts");
  const [guess, ...others] = likelyCodePages(bytes, languageTag(options.language)?.split("-")[0]);
  if (!guess || others.length > 0 || !onWarning) {
    const example = encodingOption && guess ? ` (it may be ${[guess, ...others.slice(0, 2)].join(" or ")})` : "";
    throw refuse(`line ${firstBadLine(utf8)} is not UTF-8, and its encoding cannot be told`, example);
  }
  const text = (await iconv()).decode(bytes, guess);
  const at = text.search(/\P{ASCII}/u);
  const excerpt = text.slice(Math.max(text.lastIndexOf("\n", at) + 1, at - 20), at + 20).split(/\p{Cc}/u)[0];
  onWarning(
    "encoding-guessed",
    `Reading ${name} as ${guess}, which is a guess: "${excerpt}". Is that wrong? ${remedy}.`,
  );
  return text;
}

async function iconv(): Promise<typeof import("iconv-lite")> {
  return (await import("iconv-lite")).default;
}

/** Detects UTF-16 and UTF-32 by the byte order mark, or else by the positions of the zero bytes. */
function wideEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString("hex", 0, 4);
  const marked = BYTE_ORDER_MARKS.find(([mark]) => start.startsWith(mark));
  if (marked) return marked[1];
  const head = bytes.subarray(0, 1024);
  const [a = 0, b = 0, c = 0, d = 0] = [0, 1, 2, 3].map(
    (offset) => (head.filter((byte, index) => byte === 0 && index % 4 === offset).length * 4) / head.length,
  );
  if (c > 0.9 && d > 0.9 && a < 0.2) return "utf-32le";
  if (a > 0.9 && b > 0.9 && d < 0.2) return "utf-32be";
  if (Math.min(b, d) > 0.3 && Math.max(a, c) < 0.1) return "utf-16le";
  if (Math.min(a, c) > 0.3 && Math.max(b, d) < 0.1) return "utf-16be";
  return undefined;
}

function firstBadLine(text: string, bad = "\ufffd"): number {
  return text.slice(0, text.indexOf(bad)).split(/\r\n?|\n/).length;
}

function notText(name: string, text: string): ReelpackError {
  const message = `Cannot read ${name}: it is not text (line ${firstBadLine(text, "\0")} has a zero byte). Check that it is the right file.`;
  return new ReelpackError("input-unreadable", message);
}
