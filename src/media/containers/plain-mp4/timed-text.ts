import type { Cue } from "../../subtitles/cue.ts";
import { box } from "../boxes.ts";
import { ascii, concat, uint, zeros } from "../bytes.ts";
import type { Sample } from "../track.ts";

// This file follows 3GPP TS 26.245 §5.16 and §5.17.

export const TEXT_TIMESCALE = 1000;
const FACES: Record<string, number> = { b: 1, i: 2, u: 4 };
const ENTITIES: Record<string, string> = { "&amp;": "&", "&lt;": "<", "&gt;": ">" };
const CENTRED_AT_THE_BOTTOM = [1, 0xff];
/** A sample states its length in 16 bits, and a character has up to four bytes. */
const MOST_CHARACTERS = 16_000;
const MOST_AT_ONCE = 32;

const style = (from: number, to: number, face: number): number[] => [
  ...[uint(2, from), uint(2, to), uint(2, 1)].flat(),
  ...[face, 16, 255, 255, 255, 255],
];

export const TEXT_ENTRY = box(
  "tx3g",
  ...[zeros(6), uint(2, 1), zeros(4), CENTRED_AT_THE_BOTTOM, zeros(12), style(0, 0, 0)],
  box("ftab", uint(2, 1), uint(2, 1), [10], ascii("Sans-Serif")),
);

/** The samples cover all time from zero, so cues that overlap are joined, and each pause is an empty sample. */
export function textSamples(cues: readonly Cue[]): Sample[] {
  const ticksOf = (seconds: number): number => Math.max(0, Math.round(seconds * TEXT_TIMESCALE));
  const waiting = cues.toSorted((a, b) => a.startSeconds - b.startSeconds);
  const edges = new Set([
    0,
    ...cues.flatMap(({ startSeconds, endSeconds }) => [startSeconds, endSeconds].map(ticksOf)),
  ]);
  const times = [...edges].sort((a, b) => a - b);
  let [shown, next]: [Cue[], number] = [[], 0];
  return times.slice(0, -1).map((time, index) => {
    for (let cue = waiting[next]; cue && ticksOf(cue.startSeconds) <= time; cue = waiting[++next]) shown.push(cue);
    shown = shown.filter(({ endSeconds }) => ticksOf(endSeconds) > time).slice(-MOST_AT_ONCE);
    const data = styled(shown.map(({ text }) => text).join("\n"));
    return { data, ticks: (times[index + 1] ?? time) - time, compositionOffset: 0, isKeyframe: true };
  });
}

function styled(marked: string): Uint8Array {
  const styles: number[][] = [];
  let [text, characters, face] = ["", 0, 0];
  for (const piece of marked.slice(0, MOST_CHARACTERS).split(/(<\/?[biu]>)/)) {
    const [, closes, name] = /^<(\/?)([biu])>$/.exec(piece) ?? [];
    if (name) face = closes ? face & ~(FACES[name] ?? 0) : face | (FACES[name] ?? 0);
    const plain = name ? "" : piece.replace(/&\w+;/g, (entity) => ENTITIES[entity] ?? entity);
    const end = characters + [...plain].length;
    if (face && plain) styles.push(style(characters, end, face));
    [text, characters] = [text + plain, end];
  }
  const bytes = ascii(text);
  return concat([
    uint(2, bytes.length),
    bytes,
    styles.length > 0 ? box("styl", uint(2, styles.length), ...styles) : [],
  ]);
}
