import { z } from "zod";
import { ReelpackError } from "../../../core/errors.ts";
import { keyOf } from "../../../core/hash.ts";
import { VERSION } from "../../../core/version.ts";
import { warningSchema } from "../../../core/warnings.ts";
import { needsWholeRun } from "../../../ffmpeg/effects/describe.ts";
import { type VideoTask, videoTaskSchema } from "../../plan/task.ts";

export const LARGEST_BLOCK_BYTES = 8 * 2 ** 20;

/** The layout of the shared store. It changes with that of the tasks too. */
export const SHARE_FORMAT = 3;

/** Each build has a queue of its own, so no worker ever sees a task whose chunks it would encode differently. */
export function queueName(ffmpegVersion: string): string {
  return `reelpack-${keyOf(VERSION, ffmpegVersion, SHARE_FORMAT)}`;
}

/** What goes on the queue. It names no path, address or credential: a worker finds the share in its own work folder. */
export const taskMessageSchema = z.object({
  version: z.literal(1),
  /** The folder of this job in the shared store. The same command has the same one each time. */
  share: z.string().regex(/^[0-9a-f]{24}$/),
  runId: z.uuid(),
  /** Encrypts the share of an encrypted job. It is derived one way from the package's key, and never reaches the store. */
  secret: z
    .string()
    .regex(/^[0-9a-f]{64}$/)
    .optional(),
  source: z.object({
    /** Raw streams are only recognised by it. */
    extension: z.string().regex(/^(\.[a-z\d]{1,5})?$/i),
    bytes: z.int().positive(),
    blockBytes: z.int().min(1024).max(LARGEST_BLOCK_BYTES),
  }),
  task: videoTaskSchema,
});

export type TaskMessage = Omit<z.output<typeof taskMessageSchema>, "task"> & { task: VideoTask };
export type SharedSource = Pick<TaskMessage, "share" | "source" | "secret">;

/** A task's progress, and its result. */
export const reportSchema = z.object({
  /** Every segment before this one is in the shared store, for each rung. */
  nextSegment: z.int().min(0),
  /** The frame of the whole video that encoding has come to. */
  frame: z.number().min(0),
  warnings: z.array(warningSchema),
  /** The task stopped at a block of the source that the submitter must send again. */
  hasLostBlock: z.boolean().optional(),
});

export type Report = z.output<typeof reportSchema>;

export function endSegment({ firstSegment, boundaries }: VideoTask): number {
  return firstSegment + boundaries.length - 1;
}

/** What is left of a task from `segment` on. A raw filter may keep state, and so starts from the top again. */
export function restOf(task: VideoTask, segment: number): VideoTask {
  const done = Math.min(segment, endSegment(task) - 1) - task.firstSegment;
  if (done <= 0 || needsWholeRun(task.effects)) return task;
  return { ...task, firstSegment: task.firstSegment + done, boundaries: task.boundaries.slice(done) };
}

/** What workers call the source, whose real name they are never told. */
export const SOURCE_NAME = "The source";

const PASSED_CODES = ["input-damaged", "ffmpeg-failed", "disk-full", "access-denied"] as const;

/** BullMQ keeps only the text of a failure, so the code goes in front. */
export function failureText(worker: string, { code, message }: ReelpackError): string {
  return `${code}: Worker ${worker} failed. ${message}`;
}

export function failureFrom(text: string): ReelpackError {
  const [, code, message] = /^([a-z-]+): (Worker .*)$/s.exec(text) ?? [];
  if (!message) return new ReelpackError("queue-failed", `A task failed: ${text}. Look at the logs of the workers.`);
  const known = PASSED_CODES.find((each) => each === code);
  return new ReelpackError(known ?? "queue-failed", message);
}
