import { z } from "zod";

export const STATUSES = ["queued", "running", "done", "failed", "cancelled"] as const;

export const failureSchema = z.object({ code: z.string(), message: z.string() });

/** What a client asked for, once it has been checked. */
export const orderSchema = z.object({
  name: z.string(),
  /** Absent for an upload. */
  input: z.string().optional(),
  /** As the client wrote them. */
  options: z.record(z.string(), z.unknown()),
  destination: z.string().optional(),
  webhook: z.string().optional(),
  /** The server's address as this client saw it. */
  base: z.string(),
});

/** The stored form of a job, in `job.json`. Times are milliseconds since 1970. */
export const recordSchema = orderSchema.extend({
  version: z.literal(1),
  id: z.string(),
  status: z.enum(STATUSES),
  /** No two jobs share one, so it also orders and pages them. */
  createdAt: z.number(),
  endedAt: z.number().optional(),
  uploadBytes: z.number().optional(),
  idempotency: z.object({ key: z.string(), fingerprint: z.string() }).optional(),
  /** Runs that began and were not stopped cleanly. */
  attempts: z.number(),
  delivery: z.object({ status: z.enum(["pending", "delivered", "failed"]), attempts: z.number() }).optional(),
  error: failureSchema.optional(),
  /** Files are named relative to the package. */
  result: z
    .object({
      hls: z.string().optional(),
      dash: z.string().optional(),
      poster: z.string().optional(),
      thumbnails: z.string().optional(),
      output: z.string().optional(),
      durationSeconds: z.number(),
      warnings: z.array(z.string()),
    })
    .optional(),
});

export type Order = z.output<typeof orderSchema>;
export type JobRecord = z.output<typeof recordSchema>;

export function hasEnded({ status }: JobRecord): boolean {
  return status !== "queued" && status !== "running";
}

export function isEncrypted({ options }: Order): boolean {
  return options.encryption !== undefined || options.keyRotation !== undefined;
}

/** Of the client's file name only the extension reaches the disk, since raw streams are recognised by it. */
export function inputFileName(name: string): string {
  return `input${/\.[a-z\d]{1,5}$/i.exec(name)?.[0] ?? ""}`;
}
