import { posix } from "node:path";
import { keyOf } from "../../core/hash.ts";
import type { Period, Presentation, TextRendition } from "../../media/presentation.ts";
import { clockSeconds } from "../../media/subtitles/cue.ts";
import { timestamp } from "../../media/subtitles/webvtt.ts";
import type { PackageFile } from "../types.ts";
import { periodStartsMs } from "./timing.ts";

const MAP = /^X-TIMESTAMP-MAP=.*\n/m;

/**
 * Puts the cues of these subtitle files on the clock of the whole presentation, because dash.js takes them to be on it
 * in any period. HLS players go by the file's timestamp map, and other DASH players by an offset in the MPD.
 */
export function withCuesOnOneClock(presentation: Presentation, given: readonly PackageFile[]) {
  const files = new Map(given.map((file) => [file.path, file]));
  const starts = periodStartsMs(presentation.periods);
  const placed = (period: Period, index: number): Period => ({
    ...period,
    text: period.text.map((text): TextRendition => {
      const file = files.get(text.path);
      const [from, to] = [text.startsAtSeconds ?? period.offsetSeconds ?? 0, (starts[index] ?? 0) / 1000];
      if (!file || from === to) return text;
      const bytes = Buffer.from(moved(Buffer.from(file.bytes).toString(), from, to));
      const path = posix.join(posix.dirname(text.path), `${keyOf(text.path, String(bytes)).slice(0, 10)}.vtt`);
      files.delete(text.path);
      files.set(path, { ...file, path, bytes });
      return { ...text, path, bytes: bytes.length, startsAtSeconds: to };
    }),
  });
  const [first, ...later] = presentation.periods;
  const periods: Presentation["periods"] = [
    placed(first, 0),
    ...later.map((period, index) => placed(period, index + 1)),
  ];
  return { presentation: { ...presentation, periods }, files: [...files.values()] };
}

function moved(text: string, fromSeconds: number, toSeconds: number): string {
  const printed = (seconds: number): string => timestamp(Math.max(0, Math.round(seconds * 1000)));
  const map = MAP.exec(text)?.[0] ?? "";
  const localSeconds = clockSeconds(/LOCAL:([\d:.]+)/.exec(map)?.[1] ?? "") ?? 0;
  const ticks = Number(/MPEGTS:(\d+)/.exec(map)?.[1] ?? 0) + Math.round((fromSeconds - localSeconds) * 90_000);
  const shift = (time: string): string => printed((clockSeconds(time) ?? 0) + toSeconds - fromSeconds);
  return text
    .replace(MAP, "")
    .replace(/^([\d:.]+) --> ([\d:.]+)/gm, (_, start: string, end: string) => `${shift(start)} --> ${shift(end)}`)
    .replace("\n", `\nX-TIMESTAMP-MAP=LOCAL:${printed(toSeconds)},MPEGTS:${ticks}\n`);
}
