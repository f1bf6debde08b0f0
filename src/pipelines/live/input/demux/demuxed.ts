// A connection is split into its tracks, and each gets a decoder of its own. One ffmpeg for all of them would fix the
// tracks when it starts, and make each wait for the others.
import type { Signal } from "../../../../media/events/transport-reader.ts";
import type { CaptionPair } from "../../../../media/subtitles/caption-data.ts";

/** The containers that are split here, by ffmpeg's names. */
export type Container = "flv" | "mpegts" | "matroska";

/** A track of a connection. The object itself is the track's identity. */
export interface InputTrack {
  kind: "video" | "audio";
  container: Container;
  /** What a file of this track alone starts with, as of its latest packet. */
  header: Buffer;
  /** The frame rate that the container states. */
  statedRate?: number;
}

export interface InputPacket {
  track: InputTrack;
  /** When it is decoded, on the track's own clock, which has been unwrapped. */
  seconds: number;
  /** A decoder can start here, after `header`. The track's format is the same for as long as `parameters` are. */
  entry?: { header: Buffer; parameters: string };
  /** Closed captions, which are shown `delaySeconds` after the packet is decoded. */
  captions?: { pairs: CaptionPair[]; delaySeconds: number };
  bytes: number;
  /** Gives the packet as it stands in a file of its track alone, with this as its time. */
  write(seconds: number): Buffer;
}

/** A track is declared before its first packet, and is gone when its programme drops it. The times of a signal are on the clock of `track`. */
export type Demuxed =
  | { type: "track" | "gone"; track: InputTrack }
  | { type: "packet"; packet: InputPacket }
  | { type: "signal"; signal: Signal; track: InputTrack };

/** No frame of a stream that can be encoded live comes near this. */
export const MAX_PACKET_BYTES = 16 * 1024 * 1024;
