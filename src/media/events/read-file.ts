import { createReadStream } from "node:fs";
import { z } from "zod";
import { throwIfAborted } from "../../core/errors.ts";
import { readRange } from "../../core/files/read-range.ts";
import { checkLimit } from "../../core/limits.ts";
import { packetStride } from "../containers/headers/ts-packets.ts";
import type { TimelineEvent } from "../presentation.ts";
import { EVENT_LIMITS } from "./limits.ts";
import { EventTracker } from "./tracker.ts";
import { type ReaderOptions, type Signal, SignalReader } from "./transport-reader.ts";

export const timelineEventSchema: z.ZodType<TimelineEvent> = z.union([
  z.object({
    kind: z.literal("break"),
    id: z.number(),
    startSeconds: z.number(),
    durationSeconds: z.number().optional(),
    plannedSeconds: z.number().optional(),
    out: z.base64(),
    in: z.base64().optional(),
  }),
  z.object({ kind: z.literal("id3"), startSeconds: z.number(), data: z.base64() }),
]);

interface FileOptions extends Omit<ReaderOptions, "stride"> {
  signal?: AbortSignal;
  /** Moves a time to the clock of a copy in which the jumps are closed. */
  retime?(epoch: number, seconds: number): number;
}

/** The breaks and tags of a transport stream, in order and on its own clock. Another kind of file has none. */
export async function readEvents(path: string, options: FileOptions): Promise<TimelineEvent[]> {
  const stride = packetStride(await readRange(path, 0, 8192));
  return stride ? collectEvents(createReadStream(path, { highWaterMark: 2 ** 20 }), { ...options, stride }) : [];
}

/** The same for a stream that comes in pieces and has an end, such as a playlist's segments. Every break gets a duration. */
export async function collectEvents(
  pieces: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  options: FileOptions & ReaderOptions,
): Promise<TimelineEvent[]> {
  const { retime = (_, seconds) => seconds, warn } = options;
  const [reader, tracker] = [new SignalReader(options), new EventTracker()];
  const breaks = new Map<string, TimelineEvent>();
  const tags: TimelineEvent[] = [];
  let tagBytes = 0;
  const add = (signal: Signal): void => {
    const sentSeconds = retime(signal.epoch, signal.sentSeconds);
    const seconds = signal.seconds + (sentSeconds - signal.sentSeconds);
    if (signal.kind === "id3") tagBytes += signal.tag.length;
    for (const { event, isCancelled } of tracker.add({ ...signal, seconds, sentSeconds })) {
      if (event.kind === "id3") tags.push(event);
      else if (isCancelled) breaks.delete(`${event.id} ${event.startSeconds}`);
      else breaks.set(`${event.id} ${event.startSeconds}`, event);
    }
    const remedy = "Make a copy without them, with reelpack convert";
    checkLimit(breaks.size, EVENT_LIMITS.breaks, "ad breaks", remedy);
    checkLimit(tags.length, EVENT_LIMITS.tags, "timed ID3 tags", remedy);
    checkLimit(tagBytes, EVENT_LIMITS.allTagBytes, "bytes of timed ID3 tags", remedy);
  };
  for await (const piece of pieces) {
    throwIfAborted(options.signal);
    reader.push(piece).forEach(add);
  }
  reader.end().forEach(add);

  const ended = [...breaks.values()].map((event) => {
    if (event.kind !== "break" || event.in) return event;
    // To end such a break anywhere else would let an advertisement replace some of the programme.
    if (event.plannedSeconds === undefined) {
      warn(
        "cue-unended",
        "An ad break has no length and no end, so it is marked as a place to insert. --cue can give it a length.",
      );
      return { ...event, durationSeconds: 0 };
    }
    return { ...event, durationSeconds: event.durationSeconds ?? event.plannedSeconds };
  });
  return [...ended, ...tags].sort((a, b) => a.startSeconds - b.startSeconds);
}
