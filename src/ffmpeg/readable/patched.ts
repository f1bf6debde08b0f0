import { chmod, constants, copyFile, open } from "node:fs/promises";
import { writeError } from "../../core/errors.ts";
import { writeRange } from "../../core/files/read-range.ts";
import type { PcmEntry } from "../../media/containers/layout/movie.ts";

const QUICKTIME_NAMES: Record<string, string> = { ipcm24: "in24", ipcm32: "in32", fpcm32: "fl32", fpcm64: "fl64" };
const SAMPLE_SIZE_OFFSET = 18;
const SAMPLE_RATE_OFFSET = 24;

/**
 * Copies an MP4 with small repairs. Where the disk can share them, no bytes are copied.
 * Before 6.1, ffmpeg takes all of MP4's own PCM for 16 bits, which makes loud noise of a camera's 24, so the entries in
 * `pcm` get QuickTime's names for the same samples. The copy ends at `endBytes`.
 */
export async function patchedCopy(
  path: string,
  to: string,
  { pcm, endBytes }: { pcm: readonly PcmEntry[]; endBytes?: number },
): Promise<string> {
  try {
    await copyFile(path, to, constants.COPYFILE_FICLONE);
    // A copy from a camera's card is read-only too.
    await chmod(to, 0o600);
    const file = await open(to, "r+");
    try {
      for (const [offset, bytes] of pcm.flatMap(patches)) await writeRange(file, bytes, offset);
      if (endBytes) await file.truncate(endBytes);
    } finally {
      await file.close();
    }
    return to;
  } catch (error) {
    throw writeError(error, to);
  }
}

function patches({ entry, config, bits, isLittleEndian, hasRateBox }: PcmEntry): [offset: number, bytes: Buffer][] {
  const name = QUICKTIME_NAMES[entry.type + bits] ?? (isLittleEndian ? "sowt" : "twos");
  const changes: [number, Buffer][] = [
    [entry.start - 4, Buffer.from(name)],
    [entry.start + SAMPLE_SIZE_OFFSET, Buffer.of(0, bits)],
    [config.start - 4, Buffer.from([...Buffer.from("enda"), 0, Number(isLittleEndian)])],
  ];
  // With no rate in the entry, ffmpeg takes the track's timescale.
  return hasRateBox ? [...changes, [entry.start + SAMPLE_RATE_OFFSET, Buffer.alloc(4)]] : changes;
}
