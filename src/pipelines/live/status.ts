/** Where a publisher and viewers connect. */
export interface LiveAddresses {
  /** The server to give an encoder, without the key. It is absent unless the input is one that we listen on. */
  publishUrl?: string;
  streamKey?: string;
  /** These three are absent without `port`. */
  player?: string;
  hls?: string;
  dash?: string;
}

/** What `onReady` gives. */
export interface LiveControls extends LiveAddresses {
  /** Starts an ad break of this length at the next frame. Without a length it marks a place to insert. */
  cue(seconds?: number): void;
}

export interface LiveStatus {
  /** `waiting` is before the first picture or sound. While the input is `interrupted`, the gap is filled. */
  state: "waiting" | "live" | "interrupted" | "ended";
  /** What is arriving. Sound alone has no size, and a file no bitrate. */
  input?: { codec?: string; width?: number; height?: number; frameRate?: number; bitsPerSecond?: number };
  /** The length of the stream so far. */
  seconds: number;
  /** The bitrate of all renditions together. */
  bitsPerSecond: number;
  /** Seconds encoded per second. Below 1, the encoder is falling behind. */
  speed: number;
  /** How far the encoder is behind the clock. */
  lagSeconds: number;
  /** Input frames that were left out, because the input ran ahead or the encoder fell behind. */
  droppedFrames: number;
  /** Frames that were repeated or black, because the input was late or gone. */
  filledFrames: number;
  connections: number;
  encoderRestarts: number;
  /** How much of the stream is waiting to be uploaded. */
  uploadBacklogSeconds: number;
}

const RATE_OVER_MS = 4000;

/** Turns a growing total into its rate per second over the last few seconds. */
export class RateMeter {
  readonly #readings: { ms: number; total: number }[] = [];

  read(total: number, ms: number): number {
    const readings = this.#readings;
    readings.push({ ms, total });
    while (ms - (readings[1]?.ms ?? ms) >= RATE_OVER_MS) readings.shift();
    const [oldest = { ms, total }] = readings;
    return ms > oldest.ms ? ((total - oldest.total) * 1000) / (ms - oldest.ms) : 0;
  }
}
