import { z } from "zod";
import { languageTag } from "../text/language.ts";
import { numeric, option, repeatable } from "./parsing/values.ts";

const PIECE = String.raw`[1-9]\d?(\.[1-9]\d?(-[1-9]\d?)?)?`;
const MAPPED_TRACK = new RegExp(String.raw`^(mix=)?${PIECE}(\+${PIECE}){0,7}(:[\w-]{2,35})?$`);
const MOST_MAPPED_TRACKS = 32;

const mappedTrack = z
  .string()
  .regex(MAPPED_TRACK, "expected tracks or channels joined by +, such as 1+2, 1.3+1.4, 1.1-6:en or mix=1+2")
  .refine((text) => !text.includes(":") || languageTag(text.split(":")[1]), "expected a language such as en after :");

/** These options say which programme, tracks and channels of a source are read. */
export const selectionOptions = {
  program: option(numeric(z.number().int().min(1).max(65_535)).optional(), {
    flag: "--program <n>",
    description: "the programme of a transport stream, by the number that probe shows (default: the first with video)",
    remote: true,
  }),
  audioMap: option(
    repeatable(z.union([z.string(), z.int()]))
      .transform((items) => items.flatMap((item) => String(item).replaceAll(" ", "").split(",")))
      .pipe(z.array(mappedTrack).min(1).max(MOST_MAPPED_TRACKS))
      .optional(),
    {
      flag: "--audio-map <1+2[:lang]>",
      description:
        "make an audio track from the source's tracks (1+2) or channels (1.3+1.4, 1.1-6), counted from 1, or by mixing them (mix=1+2); repeatable",
      repeat: true,
      remote: true,
    },
  ),
};

export type SelectionSettings = z.output<z.ZodObject<typeof selectionOptions>>;
