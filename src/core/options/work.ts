import { z } from "zod";
import { byteSize, option } from "./parsing/values.ts";

/** These options say where encoding runs, and where its results are cached. */
export const workOptions = {
  workDir: option(z.string().min(1).optional(), {
    flag: "--work-dir <dir>",
    description: "where chunks are kept for resume and reuse (default: your cache folder)",
  }),
  workDirLimit: option(byteSize().default(20 * 2 ** 30), {
    flag: "--work-dir-limit <size>",
    description: "chunks of finished jobs are removed past this size, oldest first (default: 20G)",
  }),
  keepClearChunks: option(z.boolean().optional(), {
    flag: "--keep-clear-chunks",
    description: "keep an encrypted job's chunks unencrypted in the work folder, so that another key needs no encode",
  }),
  queue: option(
    z
      .string()
      .regex(/^rediss?:\/\//, "expected a redis:// or rediss:// address")
      .optional(),
    {
      flag: "--queue <redis://...>",
      description: "encode on workers; --work-dir is then a folder, s3:// or azure:// prefix that they share",
    },
  ),
};
