import type { Track } from "./tracks.ts";

/** One stream of a written file. */
export interface WrittenStream {
  type: "video" | "audio" | "subtitle";
  /** The encoder's name, or the codec's if the stream was copied. */
  codec: string;
  copied: boolean;
}

export function writtenStream({ type, source, options }: Pick<Track, "type" | "source" | "options">): WrittenStream {
  const copied = options.c === "copy";
  return { type, codec: copied ? source.codec : String(options.c), copied };
}
