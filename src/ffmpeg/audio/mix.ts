import type { TrackRole } from "../../core/text/track-labels.ts";
import type { StreamTiming } from "../../media/timing.ts";
import type { AudioFindings } from "./measure.ts";

/** An audio track of a source. */
export interface SourceTrack extends AudioFindings {
  /** This is the number that options use, which counts the audio tracks from 1. */
  number: number;
  /** This is ffmpeg's stream index. */
  index: number;
  codec: string;
  channels: number;
  channelLayout: string;
  language?: string;
  title?: string;
  role?: TrackRole;
  timing?: StreamTiming;
}

/** One channel of a source's track, counted from 0. */
export interface SourceChannel {
  track: SourceTrack;
  channel: number;
}

/** An audio track as it is meant to be heard: one of the source's as it is, or one made from chosen channels. */
export interface Mix {
  /** The first gives the mix its labels and its sample rate. */
  tracks: [SourceTrack, ...SourceTrack[]];
  channels: number;
  channelLayout: string;
  /** The source channels that are added up to give each channel of the layout. A track as it is has none. */
  routes?: SourceChannel[][];
  /** The user gave this language. */
  language?: string;
}

/** A sum of channels can pass full scale. The limiter leaves all below that as it is, and adds no delay. */
export function limiter(ceiling = 0.98): string {
  return `alimiter=limit=${ceiling}:level=0:latency=1`;
}

export function asItIs(track: SourceTrack): Mix {
  return { tracks: [track], channels: track.channels, channelLayout: track.channelLayout };
}

/** A title such as "Left" names one track, and not the mix. */
export function titleOf({ tracks }: Mix): string | undefined {
  return tracks.every(({ title }) => title === tracks[0].title) ? tracks[0].title : undefined;
}

export function routed(first: SourceTrack, channelLayout: string, routes: SourceChannel[][]): Mix {
  const others = new Set(routes.flat().flatMap(({ track }) => (track === first ? [] : [track])));
  return { tracks: [first, ...others], channels: routes.length, channelLayout, routes };
}

/** Adds up mono and stereo mixes. One that is mono is heard on both sides. */
export function overlaid(mixes: readonly [Mix, ...Mix[]]): Mix {
  const channels = Math.max(...mixes.map((mix) => mix.channels));
  const routes = Array.from({ length: channels }, (_, side) =>
    mixes.flatMap(({ routes, tracks: [track], channels }) => {
      const channel = Math.min(side, channels - 1);
      return routes?.[channel] ?? [{ track, channel }];
    }),
  );
  return routed(mixes[0].tracks[0], channels > 1 ? "stereo" : "mono", routes);
}

/**
 * A filter graph with no output label. `prepare` gives the filters that each track goes through first. Several tracks
 * are added sample by sample, so those filters must start them at the same time.
 */
export function mixGraph(mix: Mix, input: number, prepare: (track: SourceTrack) => string[]): string {
  const chains = mix.tracks.map((track) => `[${input}:${track.index}]${[...prepare(track), ...panOf(mix, track)]}`);
  const limit = mix.routes?.some((sources) => sources.length > 1) ? `,${limiter()}` : "";
  if (chains.length === 1) return `${chains[0]}${limit}`;
  // The labels name every track, so that two mixes in one graph can share some.
  const name = `mix${input}_${mix.routes
    ?.flat()
    .map(({ track, channel }) => `${track.index}c${channel}`)
    .join("_")}`;
  const labels = chains.map((_, position) => `[${name}_${position}]`);
  const labelled = chains.map((chain, position) => `${chain}${labels[position]}`);
  return `${labelled.join(";")};${labels.join("")}amix=inputs=${chains.length}:normalize=0${limit}`;
}

function panOf({ routes, channelLayout }: Mix, track: SourceTrack): string[] {
  if (!routes) return [];
  const terms = routes.map((sources, output) => {
    // Unrelated signals add up by their power, so this keeps the sum about as loud as one of them.
    const gain = (1 / Math.sqrt(sources.length)).toFixed(4);
    const summed = sources.filter((source) => source.track === track).map(({ channel }) => `${gain}*c${channel}`);
    return `c${output}=${summed.join("+") || "0*c0"}`;
  });
  return [`pan=${channelLayout}|${terms.join("|")}`];
}
