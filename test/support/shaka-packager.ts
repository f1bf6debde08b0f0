import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { ROOT } from "./cli.ts";
import { scratch } from "./scratch.ts";

const SYSTEMS = { linux: "linux", darwin: "osx", win32: "win" };
const NAME = `packager-${SYSTEMS[process.platform]}-${process.arch}${process.platform === "win32" ? ".exe" : ""}`;
export const SHAKA = join(ROOT, "node_modules", "shaka-packager", "bin", NAME);

/** Has Shaka Packager rewrite the first stream of a file, and gives the new file's path. */
export async function repackaged(input, flags) {
  const output = join(scratch(), "shaka.mp4");
  await promisify(execFile)(SHAKA, [`in=${input},stream=0,output=${output}`, ...flags]);
  return output;
}

export function decrypted(input, keyId, key) {
  return repackaged(input, ["--enable_raw_key_decryption", "--keys", `key_id=${keyId}:key=${key}`]);
}
