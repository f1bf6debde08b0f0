import { randomBytes } from "node:crypto";
import { lstat, mkdir, open, readFile, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { messageOf, ReelpackError, writeError } from "../errors.ts";
import { moveIntoPlace } from "../files/output-file.ts";
import { checkFile } from "../probe/check-file.ts";

const KEY_BYTES = 16;
/** A longer file is not read to see what it might be. */
const LONGEST_KEY_TEXT_BYTES = 256;

/** Puts a key's number into its path or address. */
export function withKeyNumber(template: string, number: number): string {
  return template.replaceAll("{n}", String(number));
}

/** A dangling link counts: it may point to a key on a disk that is not mounted. */
export function exists(path: string): Promise<boolean> {
  return lstat(path).then(
    () => true,
    () => false,
  );
}

/** RFC 8216 §5.1: exactly 16 raw bytes. No message shows what the file holds. */
export async function readKeyFile(path: string): Promise<Uint8Array> {
  let size: number;
  let bytes = Buffer.alloc(0);
  try {
    ({ size } = await checkFile(path, `the key file ${path}`));
    if (size <= LONGEST_KEY_TEXT_BYTES) bytes = await readFile(path);
  } catch (cause) {
    const message =
      cause instanceof ReelpackError ? cause.message : `Cannot read the key file ${path}: ${messageOf(cause)}.`;
    throw new ReelpackError("invalid-key", message, { cause });
  }
  if (bytes.length === KEY_BYTES) return bytes;
  const fault = `Cannot use ${path} as an AES-128 key: it has ${size} bytes, not ${KEY_BYTES}.`;
  throw new ReelpackError("invalid-key", `${fault}\n${remedy(bytes, path)}`);
}

function remedy(bytes: Buffer, path: string): string {
  // Without byte order marks and the zeros of UTF-16, which is what PowerShell's ">" writes.
  const text = bytes.toString("latin1").replace(/^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)|[\0\s]/g, "");
  if (/^(0x)?[\da-f]{32}$/i.test(text)) return `It looks like hex text. Convert it with: xxd -r -p ${path} > new.key`;
  if (/^[\w+/-]{22}(==)?$/.test(text)) return `It looks like base64 text. Convert it with: base64 -d ${path} > new.key`;
  if (/^\r?\n$/.test(bytes.toString("latin1", KEY_BYTES))) {
    return `It ends in a line break. Cut that off with: head -c ${KEY_BYTES} ${path} > new.key`;
  }
  const spelling = /^[\da-f]{17,}$/i.test(text) ? "It looks like hex text, but not of 16 bytes. " : "";
  return `${spelling}Give a file of 16 raw bytes, or a new path to have a key made.`;
}

/** The key at `path`, made at random if there is none. An existing file is never replaced, even in a race. */
export async function readOrMakeKeyFile(path: string): Promise<Uint8Array> {
  if (!(await exists(path))) await makeKeyFile(path);
  return readKeyFile(path);
}

async function makeKeyFile(path: string): Promise<void> {
  const partialPath = join(dirname(path), `.reelpack-${randomBytes(6).toString("hex")}.key`);
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    const file = await open(partialPath, "wx", 0o600);
    try {
      await file.writeFile(randomBytes(KEY_BYTES));
      // A package whose key was lost in a power cut could never be played.
      await file.sync();
    } finally {
      await file.close();
    }
    await moveIntoPlace(partialPath, path, {});
  } catch (error) {
    const anotherJobWasFirst = error instanceof ReelpackError && error.code === "output-exists";
    if (!anotherJobWasFirst) throw writeError(error, path);
  } finally {
    await rm(partialPath, { force: true }).catch(() => {});
  }
}
