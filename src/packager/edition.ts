import { z } from "zod";
import { packageOptions } from "../core/options/package.ts";
import type { Presentation } from "../media/presentation.ts";
import { presentationSchema } from "../media/presentation-schema.ts";
import type { StoredEdition } from "../storage/record.ts";
import { type KnownKey, knownKeySchema } from "./encryption/keys/known-keys.ts";

const { hlsName, dashName, baseUrl, segmentDir } = packageOptions;

export const settingsSchema = z.object({
  format: z.array(z.enum(["hls", "dash"])).min(1),
  hlsName,
  dashName,
  baseUrl,
  segmentDir,
  allowCache: z.boolean().optional(),
  iframePlaylists: z.boolean(),
  /** The user asked for the poster, so it stays when the package is encrypted. */
  hasChosenPoster: z.boolean().optional(),
  adaptationSet: z.array(z.array(z.string())).optional(),
});

/** The options that decide how a presentation is written as manifests. */
export type EditionSettings = z.output<typeof settingsSchema>;

/** All that one job's manifests are written from. A package has one edition, unless later jobs added theirs. */
export interface Edition {
  presentation: Presentation;
  settings: EditionSettings;
  keys: KnownKey[];
}

const editionSchema = z.object({
  presentation: presentationSchema,
  settings: settingsSchema,
  keys: z.array(knownKeySchema),
});

export function manifestNames(settings: Pick<EditionSettings, "format" | "hlsName" | "dashName">): string[] {
  return settings.format.map((format) => (format === "hls" ? settings.hlsName : settings.dashName));
}

/** Only the fields that are listed here reach the record, so a key or a job's other options cannot. */
export function storeEdition({ presentation, settings, keys }: Edition): StoredEdition {
  return {
    manifests: manifestNames(settings),
    presentation: presentationSchema.encode(presentation),
    settings: settingsSchema.parse(settings),
    keys: keys.map((key) => knownKeySchema.parse(key)),
  };
}

/** Gives `undefined` for an entry that is damaged. */
export function readEdition(stored: StoredEdition): Edition | undefined {
  return editionSchema.safeParse(stored).data;
}
