import { execFile } from "node:child_process";
import { promisify } from "node:util";

const execute = promisify(execFile);
const options = { encoding: "buffer", maxBuffer: 2 ** 30 };

/** Runs ffmpeg and returns its stdout. */
export async function ffmpeg(...args) {
  return (await execute("ffmpeg", ["-nostdin", "-v", "error", "-y", ...args.flat()], options)).stdout;
}

export async function ffprobe(...args) {
  return JSON.parse((await execute("ffprobe", ["-v", "error", "-of", "json", ...args.flat()], options)).stdout);
}
