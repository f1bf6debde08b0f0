import { z } from "zod";

const MOST_ENTRIES = 32;
const LONGEST_VALUE = 1024;

const key = z.string().regex(/^[a-z][\w.-]{0,63}$/i);
const value = z
  .string({ error: "expected a string" })
  .max(LONGEST_VALUE, `may have ${LONGEST_VALUE} characters at most`);
const error = "expected an object whose keys are a letter and then up to 63 letters, digits, _, . or -";

export const metadataSchema = z
  .record(key, value, { error })
  .refine((entries) => Object.keys(entries).length <= MOST_ENTRIES, `may have ${MOST_ENTRIES} entries at most`)
  .describe(`your own strings: up to ${MOST_ENTRIES}, of ${LONGEST_VALUE} characters each`);

/** RFC 7396: entries that are not named stay, and null removes one. */
export const metadataPatchSchema = z.record(key, value.nullable(), { error }).describe("null removes an entry");
