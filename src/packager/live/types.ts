import type { Sample, SampleRun, TrackFormat } from "../../media/containers/track.ts";
import type { Grid } from "../../media/live/grid.ts";
import type { AudioDetails, Labels, Presentation, TimelineEvent, VideoDetails } from "../../media/presentation.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import type { Extras, Packager, PackagerOptions, PackagerSettings, PublishedPackage } from "../types.ts";
import type { Origin } from "./origin.ts";

/** Cuts the samples of a stream without a known end on a grid, and rewrites its manifests as it goes. */
export interface LivePackager extends AsyncDisposable {
  /** What the pipeline gave as `format`, in a run of this job that was killed. */
  earlierFormat: unknown;
  /** How much such runs have stored. */
  earlierSeconds: number;
  /** Nothing more is to be streamed, and only `finish` is left: it was asked for, or an earlier run failed in it. */
  hasEnded: boolean;
  /**
   * Declares the tracks. Gives the first segment to encode, which follows any that a killed run left with these tracks.
   * A second call drops all that the first has made.
   */
  start(stream: { format: unknown; grid: Grid; tracks: LiveTrackSpec[] }): Promise<number>;
  /** Says when frame 0 is due, in milliseconds since 1970. No manifest is written before. */
  setClock(startMs: number): void;
  /** Takes a track's next frame or packet. It never waits. */
  addSample(trackId: string, format: TrackFormat, sample: Sample): void;
  /** Declares captions, which begin with the segment that is being made. A known id is passed over. */
  addTextTrack(track: Labels & { id: string }): void;
  /** Takes cues of a segment that is not whole yet. Times here and in events are seconds from frame 0. */
  addText(trackId: string, segmentIndex: number, cues: readonly Cue[]): void;
  /** A break with the id and start of an earlier one takes its place, which is how it ends. */
  addEvent(event: TimelineEvent): void;
  /** Answers viewers' requests, once the stream has started. */
  origin(): Origin | undefined;
  /** Rejects if the stream can no longer be stored anywhere. */
  failed: Promise<never>;
  /** How much media is waiting to be uploaded. */
  backlogSeconds(): number;
  /** Ends the manifests. A recording ends with the segment that holds the frame before `contentEndFrame`. */
  finish(contentEndFrame: number, extras?: MakeExtras): Promise<PublishedPackage & { recording?: Presentation }>;
}

/** Makes a recording's poster, thumbnails and other files. `readRun` reads the first period, if that is clear. */
export type MakeExtras = (
  recording: Presentation,
  readRun: (trackId: string, position: number) => Promise<SampleRun>,
  packager: Pick<Packager, "addFile" | "versionOf">,
) => Promise<Pick<Extras, "thumbnails" | "poster" | "title" | "files">>;

export type LiveTrackSpec = {
  id: string;
  /** Changes whenever the init segment may. */
  contentKey: string;
  /** The manifests precede the media, so they state the encoder's cap. */
  peakBitsPerSecond: number;
} & (({ kind: "video" } & VideoDetails) | ({ kind: "audio" } & AudioDetails));

export interface LiveSettings extends PackagerSettings {
  /** How far back a viewer can go. Infinity gives an event, whose playlists only grow. */
  windowSeconds: number;
  record: boolean;
  timeUrl?: string;
}

export interface LivePackagerOptions extends PackagerOptions {
  settings: LiveSettings;
  /** Opens the unfinished stream of any job, only to finish it as a recording. */
  isClosing?: boolean;
}
