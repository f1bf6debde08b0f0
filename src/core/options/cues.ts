import { z } from "zod";
import { LIMITS } from "../limits.ts";
import { option, repeatable, time } from "./parsing/values.ts";

/** SCTE-35 has 33 bits for a duration, which is 26 hours. */
const LONGEST_BREAK_SECONDS = 24 * 3600;

/** The length of a break. It is 0 for a place to insert. */
export const cueDuration = time(z.number().min(0).max(LONGEST_BREAK_SECONDS));

const cueFields = z.strictObject({
  time: time(z.number().min(0).max(LIMITS.seconds)),
  duration: cueDuration.default(0),
});
export type CueSetting = z.output<typeof cueFields>;

const cue = z.preprocess((value: string | number | z.input<typeof cueFields>) => {
  if (typeof value === "object") return value;
  const [at, ...rest] = typeof value === "number" ? [value] : value.split("+");
  return { time: at, duration: rest.length > 0 ? rest.join("+") : undefined };
}, cueFields);

/** Sorts the cues, and refuses those that overlap. One that is repeated counts once. */
function inOrder(cues: CueSetting[], context: z.RefinementCtx): CueSetting[] {
  const distinct = new Map(cues.map((each) => [`${each.time}+${each.duration}`, each]));
  const sorted = [...distinct.values()].sort((a, b) => a.time - b.time);
  for (const [index, { time: start, duration }] of sorted.entries()) {
    const next = sorted[index + 1]?.time ?? Infinity;
    if (next > start && next > start + duration - 1e-6) continue;
    context.addIssue({ code: "custom", message: `the breaks at ${start} s and ${next} s overlap` });
    break;
  }
  return sorted;
}

export const cueOptions = {
  cue: option(repeatable(cue).transform(inOrder).optional(), {
    flag: "--cue <time[+seconds]>",
    description:
      "an ad break: with a length it marks content to replace, and without one a place to insert; repeatable",
    repeat: true,
    remote: true,
  }),
};

export type CueSettings = z.output<z.ZodObject<typeof cueOptions>>;
