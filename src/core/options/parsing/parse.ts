import leven from "leven";
import type { z } from "zod";
import { ReelpackError } from "../../errors.ts";
import { joinWords, optionNamed, type Wording, words } from "../../message.ts";

/** People use these names for choices that the schemas spell otherwise. */
const ALIASES = new Map(
  Object.entries({
    h264: ["avc", "x264"],
    hevc: ["h265", "x265"],
    ts: ["mpegts"],
    fmp4: ["cmaf"],
    dash: ["mpegdash"],
  }).flatMap(([name, aliases]) => aliases.map((alias) => [alias, name])),
);

/** Checks options against their schema. The error names each bad option, and suggests a fix for a mistyped name. */
export function parseOptions<Schema extends z.ZodType>(schema: Schema, options: unknown, where = ""): z.output<Schema> {
  let result = schema.safeParse(options);
  if (result.error) result = schema.safeParse(respelled(options, result.error.issues));
  if (result.success) return result.data;
  const names = "shape" in schema && schema.shape instanceof Object ? Object.keys(schema.shape) : [];
  const faults = result.error.issues.flatMap((issue): Wording[] => {
    const [option, ...fields] = issue.path.filter((step) => typeof step === "string");
    const path = [option, ...fields].join(".");
    if (issue.code === "unrecognized_keys") {
      return issue.keys.map(
        (key) => `Unknown option "${path ? `${path}.${key}` : key}"${where}.${suggestion(key, path ? [] : names)}`,
      );
    }
    const reason = issue.code === "invalid_value" ? `expected one of ${issue.values.join(", ")}` : issue.message;
    const subject = option ? words`option ${optionNamed(option, fields.join("."))}` : "options";
    return [words`Invalid ${subject}${where}: ${reason}.`];
  });
  throw new ReelpackError("invalid-options", joinWords(faults, "\n"));
}

/** Replaces refused choices that differ from a valid one only in case, in punctuation, or by being an alias. */
function respelled(options: unknown, issues: readonly z.core.$ZodIssue[]): unknown {
  if (typeof options !== "object" || options === null || Array.isArray(options)) return options;
  const plain = (word: string): string => word.toLowerCase().replace(/[-_.\s]/g, "");
  const entries = Object.entries(options).map(([name, value]): [string, unknown] => {
    const choices = issues.filter(({ path }) => path[0] === name).flatMap(choicesIn);
    const respellWord = (word: string): string =>
      choices.find((choice) => [plain(word), ALIASES.get(plain(word))].includes(plain(choice))) ?? word;
    const respell = (item: unknown): unknown =>
      typeof item === "string" ? item.split(",").map(respellWord).join(",") : item;
    return [name, Array.isArray(value) ? value.map(respell) : respell(value)];
  });
  return Object.fromEntries(entries);
}

function choicesIn(issue: z.core.$ZodIssue): string[] {
  if (issue.code === "invalid_union") return issue.errors.flat().flatMap(choicesIn);
  return issue.code === "invalid_value" ? issue.values.map(String) : [];
}

/** Returns ` Did you mean "x"?` for the most similar known name, or an empty string if none is similar. */
export function suggestion(typed: string, known: readonly string[]): string {
  const plain = (name: string): string => name.toLowerCase().replace(/[-_]/g, "").slice(0, 64);
  const [nearest] = known
    .map((name) => ({ name, distance: leven(plain(typed), plain(name)) }))
    .sort((a, b) => a.distance - b.distance);
  return nearest && nearest.distance <= Math.max(2, nearest.name.length / 3) ? ` Did you mean "${nearest.name}"?` : "";
}
