import { isAscii, isUtf8 } from "node:buffer";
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

/** The encodings in which people save subtitles. The detector knows many more, which would only mislead it. */
const ENCODINGS = `utf-8 utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1250 cp1251 cp1252 cp1253 cp1254 cp1255
  cp1256 cp1257 cp1258 cp874 iso8859-2 iso8859-5 koi8-r cp866 mac-roman cp932 euc-jp gb18030 big5 cp949`.split(/\s+/);
/** Under this confidence a file has only a word or two beyond ASCII, and nearly all such files are Western. */
const LEAST_CONFIDENCE = 0.05;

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
  return withoutPadding(text);
}

/** DOS editors end a file with Ctrl-Z, and some tools pad it with zeros. */
function withoutPadding(text: string): string {
  let end = text.length;
  while (text[end - 1] === "\0" || text[end - 1] === "\x1a") end--;
  return text.slice(0, end);
}

async function decode(bytes: Buffer, name: string, options: Omit<TextOptions, "what" | "maxBytes">): Promise<string> {
  const { encoding: named, encodingOption, onWarning } = options;
  if (!named && isUtf8(bytes) && !bytes.includes(0)) return bytes.toString("utf8");
  const [{ default: iconv }, { detectAll }] = await Promise.all([import("iconv-lite"), import("./detect-encoding.ts")]);
  if (named && !iconv.encodingExists(named)) {
    const message = `Unknown text encoding "${named}". Give ${encodingOption ?? "the option"} a name such as windows-1252 or shift_jis.`;
    throw new ReelpackError("invalid-options", message);
  }
  const [language] = languageTag(options.language)?.split("-") ?? [];
  const guesses = detectAll(bytes, { detectEncodings: ENCODINGS, minimumThreshold: 0 }).filter(
    ({ confidence }) => confidence >= LEAST_CONFIDENCE,
  );
  const likeliest = guesses.find((each) => language && each.language === language) ?? guesses[0];
  const guess = isMostlyUtf8(bytes) ? "utf-8" : (likeliest?.encoding ?? "windows-1252");
  // ISO-2022 and UTF-7 use only ASCII bytes, which therefore do not overrule a named encoding.
  const isUnicode = /^utf/i.test(guess) && (!isAscii(bytes) || bytes.includes(0));
  const encoding = isUnicode ? guess : (named ?? guess);
  const text = iconv.decode(bytes, encoding);
  if (withoutPadding(text).includes("\0")) throw notText(name, text);

  const remedy = `Save it as UTF-8${encodingOption ? `, or name its encoding with ${encodingOption}` : ""}`;
  const refuse = (reason: string): ReelpackError =>
    new ReelpackError("input-unreadable", `Cannot read ${name}: ${reason}. ${remedy}.`);
  if (text.includes("\ufffd")) {
    const reason = `line ${firstBadLine(text)} is not valid ${encoding}`;
    if (!isUnicode || !onWarning) throw refuse(reason);
    onWarning("text-damaged", `Some characters of ${name} will show as \ufffd: ${reason}. Fix them in an editor.`);
  } else if (!isUnicode && !named) {
    if (!onWarning) throw refuse(`line ${firstBadLine(bytes.toString("utf8"))} is not UTF-8`);
    const at = text.search(/\P{ASCII}/u);
    const [line] = text.slice(Math.max(text.lastIndexOf("\n", at) + 1, at - 20), at + 20).split(/\p{Cc}/u);
    onWarning(
      "encoding-guessed",
      `Reading ${name} as ${guess}, which is a guess: "${line}". Is that wrong? ${remedy}.`,
    );
  }
  return text;
}

/** One pasted quotation mark makes the detector rule UTF-8 out, which would garble the whole file. */
function isMostlyUtf8(bytes: Buffer): boolean {
  const count = (pattern: RegExp): number => bytes.toString("utf8", 0, 1 << 20).match(pattern)?.length ?? 0;
  return !bytes.subarray(0, 16).includes(0) && count(/\P{ASCII}/gu) > 3 * count(/\ufffd/g);
}

function firstBadLine(text: string, bad = "\ufffd"): number {
  return text.slice(0, text.indexOf(bad)).split(/\r\n?|\n/).length;
}

function notText(name: string, text: string): ReelpackError {
  const message = `Cannot read ${name}: it is not text (line ${firstBadLine(text, "\0")} has a zero byte). Check that it is the right file.`;
  return new ReelpackError("input-unreadable", message);
}
