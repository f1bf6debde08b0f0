import { packedAudioTicks, readPesHeader, unwrapped } from "../../media/containers/headers/mpeg-ts.ts";
import { payloadStart, startsUnit } from "../../media/containers/headers/ts-packets.ts";
import { PACKET_BYTES, SYNC_BYTE, TS_TIMESCALE } from "../../media/containers/transport-packets.ts";
import type { TextRendition } from "../../media/presentation.ts";
import { type Cue, clockSeconds } from "../../media/subtitles/cue.ts";
import { parseTimedBlocks } from "../../media/subtitles/timed-blocks.ts";
import type { PackageFiles } from "../../storage/records/package-files.ts";
import type { ClearSegment } from "./media-reader.ts";
import { filesOf, readPlace } from "./places.ts";

/** Reads a text rendition, and times its cues from `originSeconds` on the media's clock (RFC 8216 §3.5). */
export async function readCues(files: PackageFiles, text: TextRendition, originSeconds: number): Promise<Cue[]> {
  const cues: Cue[] = [];
  const latest = new Map<string, Cue>();
  for (const path of filesOf(text)) {
    const content = String(await readPlace(files, { path })).replace(/\r\n?/g, "\n");
    const map = /^X-TIMESTAMP-MAP=.*/m.exec(content)?.[0];
    const ticks = unwrapped(Number(/MPEGTS:(\d+)/.exec(map ?? "")?.[1] ?? 0), originSeconds * TS_TIMESCALE);
    const local = clockSeconds(/LOCAL:([\d:.]+)/.exec(map ?? "")?.[1] ?? "") ?? 0;
    // Without a map, as ffmpeg writes them, the times count from the programme's start already.
    const shift = map ? ticks / TS_TIMESCALE - local - originSeconds : 0;
    for (const found of parseTimedBlocks(content, "webvtt").cues) {
      const cue = { ...found, startSeconds: found.startSeconds + shift, endSeconds: found.endSeconds + shift };
      const name = `${cue.settings} ${cue.text}`;
      const earlier = latest.get(name);
      // A cue that spans segments is repeated in each.
      if (text.segments && earlier && cue.startSeconds <= earlier.endSeconds + 0.001) {
        earlier.endSeconds = Math.max(earlier.endSeconds, cue.endSeconds);
      } else latest.set(name, cues[cues.push(cue) - 1] ?? cue);
    }
  }
  return cues;
}

/** When a segment's earliest sample is shown, on the media's clock. */
export function firstSeconds({ bytes, fragments }: ClearSegment): number {
  let first = Infinity;
  for (const { track, startTicks, samples } of fragments) {
    const ticks = startTicks + (samples[0]?.compositionOffset ?? 0) - track.skippedTicks;
    if (track.format) first = Math.min(first, ticks / track.format.timescale);
  }
  for (let at = 0; bytes[at] === SYNC_BYTE && fragments.length === 0; at += PACKET_BYTES) {
    const packet = bytes.subarray(at, at + PACKET_BYTES);
    const payload = packet.subarray(payloadStart(packet));
    const pts = startsUnit(packet) && payload.length >= 19 ? readPesHeader(payload)?.pts : undefined;
    if (pts !== undefined) first = Math.min(first, pts / TS_TIMESCALE);
  }
  return Number.isFinite(first) ? first : (packedAudioTicks(bytes) ?? 0) / TS_TIMESCALE;
}
