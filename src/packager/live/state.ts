import { z } from "zod";
import { ReelpackError } from "../../core/errors.ts";
import { words } from "../../core/message.ts";
import { parseStored } from "../../core/text/json.ts";
import { periodSchema } from "../../media/presentation-schema.ts";
import { settingsSchema } from "../edition.ts";
import { knownKeySchema } from "../encryption/keys/known-keys.ts";
import type { Publisher } from "../publish/publisher.ts";
import { mergeTakes, type Take } from "./takes.ts";

/** This file is at the destination from a stream's first segment until its end is stored, so that none is lost. */
export const STATE_PATH = "live.json";
/** It is rewritten with each segment, so older segments are listed in pages of this many, which are written once. */
export const PAGE_SEGMENTS = 500;
const PAGE_PATH = /^live-\w+-\d+\.json$/;

const cue = z.object({
  startSeconds: z.number(),
  endSeconds: z.number(),
  text: z.string(),
  settings: z.string().optional(),
});
const takeSchema = z.object({ period: periodSchema, cues: z.record(z.string(), z.array(cue)) });
const pageSchema = z.object({ version: z.literal(2), takes: z.array(takeSchema) });
const runSchema = z.object({ id: z.string().regex(/^\w+$/), firstSegment: z.int().nonnegative() });

const version1Schema = z.object({
  version: z.literal(1),
  /** It is random, and enters every segment's name. */
  broadcast: z.string().regex(/^\w+$/),
  format: z.unknown(),
  runs: z.array(runSchema).default([]),
});

const stateSchema = pageSchema.extend({
  ...version1Schema.omit({ version: true }).shape,
  job: z.string(),
  /** The frames at which ad breaks have cut the last take's grid. */
  cuts: z.array(z.int().positive()),
  isEnded: z.boolean(),
  settings: settingsSchema,
  keys: z.array(knownKeySchema),
  /** Their takes come before those in this file. */
  pages: z.array(z.string().regex(PAGE_PATH)),
});

/** One process's share of a stream: from `firstSegment` up to that of the next run. Its id is random. */
export type Run = z.output<typeof runSchema>;
export type LiveState = Omit<z.output<typeof stateSchema>, "version">;

export function encodeState(state: LiveState): Uint8Array {
  return Buffer.from(JSON.stringify(stateSchema.encode({ version: 2, ...state })));
}

export function encodePage(takes: Take[]): Uint8Array {
  return Buffer.from(JSON.stringify(pageSchema.encode({ version: 2, takes })));
}

export function isStateFile(path: string): boolean {
  return path === STATE_PATH || PAGE_PATH.test(path);
}

/** What an earlier run left here, with the takes of its pages. */
export async function readState({ direct, address }: Publisher) {
  const bytes = direct.leftovers().has(STATE_PATH) ? await direct.read(STATE_PATH) : undefined;
  if (!bytes) return undefined;
  const damaged = (path: string): ReelpackError =>
    new ReelpackError(
      "output-exists",
      words`${address(path)} is damaged, or of a later release, so the stream there cannot be continued. Choose another output, or pass --overwrite to replace it.`,
    );
  const old = parseStored(version1Schema, bytes);
  if (old) return old;
  const state = parseStored(stateSchema, bytes);
  if (!state) return damaged(STATE_PATH);
  const pieces: Take[] = [];
  for (const path of state.pages) {
    const page = parseStored(pageSchema, await direct.read(path));
    if (!page) return damaged(path);
    pieces.push(...page.takes);
  }
  return { ...state, takes: mergeTakes([...pieces, ...state.takes]) };
}
