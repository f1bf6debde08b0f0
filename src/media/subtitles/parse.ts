import { ReelpackError } from "../../core/errors.ts";
import type { Warn } from "../../core/warnings.ts";
import { parseAss } from "./ass.ts";
import type { Cue, ParsedCues } from "./cue.ts";
import { parseSami } from "./sami.ts";
import { parseSbv, SBV_TIMES } from "./sbv.ts";
import { parseTimedBlocks } from "./timed-blocks.ts";

/** A film's dialogue is about 100 kB; scripts with fonts or animated signs reach tens of megabytes. */
export const MAX_SUBTITLE_BYTES = 32 * 1024 * 1024;

type Format = "webvtt" | "scc" | "sami" | "ttml" | "ass" | "sbv" | "srt";

/** The first that matches decides. SRT has no mark of its own. */
const SIGNATURES: [Format, RegExp][] = [
  ["webvtt", /^\s*WEBVTT/i],
  ["scc", /^\s*Scenarist_SCC/i],
  ["sami", /^\s*(?=<)[\s\S]{0,5000}?<(?:sami|sync)[\s>]/i],
  ["ttml", /^\s*(?=<)[\s\S]{0,5000}?<(?:\w{1,20}:)?tt[\s>]/],
  ["ass", /^[ \t]*(?:\[(?:script info|events)\][ \t]*$|dialogue:[^,\n]{0,20},\d+:\d)/im],
  ["srt", /\d ?--> ?\d/],
  ["sbv", SBV_TIMES],
];

const SAMPLE_TIMES: Record<Format, string> = {
  srt: "00:01:02,500 --> 00:01:04,000",
  webvtt: "00:01:02.500 --> 00:01:04.000",
  ass: "0:01:02.50,0:01:04.00",
  sbv: "0:01:02.500,0:01:04.000",
  scc: "00:01:02;15, before groups of four hex digits",
  sami: "<SYNC Start=62500>",
  ttml: 'begin="00:01:02.500" end="00:01:04.000"',
};

/** Detects a file's format by its content, and returns its cues in order of time. `name` is for messages. */
export async function parseSubtitleFile(
  text: string,
  name: string,
  { language, onWarning }: { language?: string; onWarning?: Warn } = {},
): Promise<Cue[]> {
  const format = formatOf(text);
  const checked = (parsed: ParsedCues): Cue[] => checkedCues(parsed, format, name, onWarning);
  // These two load a library, which other jobs should not wait for.
  if (format === "scc") return checked((await import("./scc.ts")).parseScc(text));
  if (format === "ttml") return checked((await import("./ttml.ts")).parseTtml(text, name));
  if (format === "sami") return checked(parseSami(text, language));
  return format === "sbv" ? checked(parseSbv(text)) : parseSubtitles(text, name, onWarning);
}

/** Reads the formats that a track inside a video can have: SRT, ASS, SSA and WebVTT. */
export function parseSubtitles(text: string, name: string, onWarning?: Warn): Cue[] {
  const format = formatOf(text);
  const parsed = format === "ass" ? parseAss(text) : parseTimedBlocks(text, format === "webvtt" ? format : "srt");
  return checkedCues(parsed, format, name, onWarning);
}

function formatOf(text: string): Format {
  return SIGNATURES.find(([, signature]) => signature.test(text))?.[0] ?? "srt";
}

function checkedCues({ cues, badLines, leftOut }: ParsedCues, format: Format, name: string, onWarning?: Warn): Cue[] {
  const where = `line${badLines.length > 1 ? "s" : ""} ${badLines.slice(0, 5).join(", ")}${badLines.length > 5 ? " and more" : ""}`;
  if (cues.length === 0 && (badLines.length > 0 || format === "srt")) {
    const reason =
      badLines.length > 0
        ? `the times on ${where} cannot be read. Write them as ${SAMPLE_TIMES[format]}`
        : "it is not SRT, ASS, SSA, WebVTT, SBV, TTML, SCC or SAMI. Convert it to one of those";
    throw new ReelpackError("invalid-subtitles", `Cannot use ${name}: ${reason}.`);
  }
  if (badLines.length > 0) {
    onWarning?.(
      "text-damaged",
      `Cues of ${name} are left out: the times on ${where} cannot be read, or end before they start.`,
    );
  }
  if (leftOut) onWarning?.("text-damaged", `Part of ${name} is left out: ${leftOut}.`);
  // ASS scripts repeat a line to draw its outline and its glow, so duplicates are dropped.
  const distinct = new Map(cues.map((cue) => [`${cue.startSeconds} ${cue.endSeconds} ${cue.text}`, cue]));
  return [...distinct.values()]
    .filter((cue) => cue.text !== "" && cue.endSeconds > cue.startSeconds)
    .sort((a, b) => a.startSeconds - b.startSeconds);
}
