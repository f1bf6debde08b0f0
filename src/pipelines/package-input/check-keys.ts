import { isFfmpegRefusal } from "../../core/errors.ts";
import type { Logger } from "../../core/progress.ts";
import { findFfmpeg } from "../../ffmpeg/find.ts";
import { runFfmpeg } from "../../ffmpeg/run.ts";
import type { Rendition } from "../../media/presentation.ts";
import type { OpenedPackage } from "../../packager/packager.ts";

export interface KeyCheckContext {
  signal: AbortSignal;
  logger?: Logger;
  /** The program that the user named. */
  ffmpeg?: string;
}

/** A wrong key of `cenc` or `cbcs` gives noise without any error, so one that the package cannot vouch for is tried. */
export async function checkKeys(
  { media }: OpenedPackage,
  renditions: readonly Rendition[],
  { signal, logger, ffmpeg }: KeyCheckContext,
): Promise<void> {
  for (const rendition of renditions) {
    if (await media.isKeyProven(rendition)) continue;
    const pieces = [(await media.readInit(rendition))?.clear ?? new Uint8Array()];
    for await (const { bytes } of media.readSegments(rendition, { to: 1 })) pieces.push(bytes);
    const args = ["-xerror", "-err_detect", "explode", "-f", "mov", "-i", "pipe:0", "-f", "null", "-"];
    const tools = { ffmpeg: await findFfmpeg(ffmpeg), signal, logger };
    await runFfmpeg(tools, args, { input: Buffer.concat(pieces) }).catch((error: unknown) => {
      throw isFfmpegRefusal(error) ? media.keys.wrongKey(`, or ${rendition.id} is damaged`, error) : error;
    });
  }
}
