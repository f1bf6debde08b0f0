import { CaptionField } from "./cea-608.ts";
import { OPEN_CUE_SECONDS, type ParsedCues } from "./cue.ts";
import { timecodeFrame } from "./timecode.ts";

const LINE = /^(\d\d?):(\d\d):(\d\d)([:;.,])(\d\d)((?:\s+[\da-f]{4})*)$/i;
const FRAME_SECONDS = 1001 / 30_000;

/** Reads a Scenarist file: lines of a timecode and CEA-608 byte pairs, of which one is sent with each frame. */
export function parseScc(text: string): ParsedCues {
  const field = new CaptionField();
  const badLines: number[] = [];
  let frame = 0;
  for (const [index, line] of text.split("\n").entries()) {
    if (/^\s*(Scenarist_SCC.*)?$/i.test(line)) continue;
    const [, hours, minutes, seconds, separator, frames, pairs] = LINE.exec(line.trim()) ?? [];
    if (pairs === undefined) {
      badLines.push(index + 1);
      continue;
    }
    const whole = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
    frame = timecodeFrame(whole, Number(frames), 30, separator !== ":");
    for (const [pair] of pairs.matchAll(/\S+/g)) {
      const value = Number.parseInt(pair, 16);
      field.add(frame++ * FRAME_SECONDS, value >> 8, value & 0xff);
    }
  }
  const [cues = [], ...others] = field
    .take(frame * FRAME_SECONDS + OPEN_CUE_SECONDS)
    .filter((channel) => channel.length > 0);
  return { cues, badLines, leftOut: others.length > 0 ? "its second channel, CC2" : undefined };
}
