import { asReelpackError, ReelpackError, throwIfAborted } from "../../core/errors.ts";
import { withChecksum } from "../../core/files/checksum.ts";
import { needsWholeRun } from "../../ffmpeg/effects/describe.ts";
import type { FfmpegContext } from "../../ffmpeg/run.ts";
import { bucketSchemes } from "../../storage/address.ts";
import { runSteeredTask } from "../quality/scene-runs.ts";
import { type Report, restOf, SOURCE_NAME, type TaskMessage } from "./queue/messages.ts";
import { serveRanges } from "./range-server.ts";
import { type SharedStore, sealedStore, segmentPath } from "./shared-store/shared-store.ts";
import { touchedAtMs } from "./shared-store/shares.ts";
import { LostBlockError, readBlock } from "./shared-store/source-blocks.ts";

/** What a worker encodes with. */
export interface EncodeContext extends Omit<FfmpegContext, "signal"> {
  store: SharedStore;
  cores: number;
  concurrency: number;
}

/** Encodes from `report.nextSegment` on into the shared store, and keeps `report` up to date. */
export async function encodeTaskMessage(
  message: TaskMessage,
  { store, cores, concurrency, ffmpeg, logger }: EncodeContext,
  report: Report,
  { signal: outer, onSegment }: { signal: AbortSignal; onSegment(): void },
): Promise<void> {
  if ((await touchedAtMs(store, message.share, outer)) === undefined) {
    const remedy = `Give it the same shared folder or ${bucketSchemes()} prefix as the submitter`;
    throw new ReelpackError("queue-failed", `The job's files are not in its work folder ${store.address}. ${remedy}.`);
  }
  const task = restOf(message.task, report.nextSegment);
  const isWholeVideo = needsWholeRun(task.effects) || (task.clock !== "indexed" && task.clock !== "scanned");
  const stop = new AbortController();
  const signal = AbortSignal.any([outer, stop.signal]);
  const reached = new Map(task.rungs.map(({ id }) => [id, report.nextSegment]));
  const media = sealedStore(store, message.secret);
  const fetchBlock = (index: number) => readBlock(media, message, index, signal);
  using source = await serveRanges(message.source, fetchBlock, (error) => stop.abort(asReelpackError(error)));
  // An ffmpeg behind a wrapper script outlives the kill, and would wait for its next block for ever.
  signal.addEventListener("abort", () => source[Symbol.dispose](), { once: true });
  try {
    await runSteeredTask(
      task,
      { ffmpeg, logger, input: source.input, name: SOURCE_NAME },
      {
        signal,
        priority: "normal",
        threads: isWholeVideo ? cores : Math.ceil(cores / concurrency),
        onFrames(frames) {
          report.frame = (task.boundaries[0] ?? 0) + frames;
        },
        onWarning: (code, message) => report.warnings.push({ code, message }),
        async onSegment(rung, index, bytes) {
          throwIfAborted(signal);
          if (index < (reached.get(rung.id) ?? 0)) return;
          const path = segmentPath(message.share, rung, index);
          await media.put(path, withChecksum(path, bytes), signal);
          reached.set(rung.id, index + 1);
          if (Math.min(...reached.values()) === report.nextSegment) return;
          report.nextSegment++;
          onSegment();
        },
      },
    );
  } catch (error) {
    if (!(stop.signal.reason instanceof LostBlockError)) throw error;
    report.hasLostBlock = true;
  } finally {
    // This ends the wait for any block that ffmpeg did not need.
    stop.abort();
  }
}
