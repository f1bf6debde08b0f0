import type { DestinationSettings } from "../core/options/destination.ts";
import type { EncryptionSettings } from "../core/options/encryption.ts";
import type { ManifestSettings } from "../core/options/package.ts";
import type { Lifetime, PlayablePackage } from "../core/playable-package.ts";
import type { Warn } from "../core/warnings.ts";
import type { SampleRun } from "../media/containers/track.ts";
import type {
  AudioDetails,
  AudioRendition,
  Period,
  Presentation,
  Rendition,
  TimelineEvent,
  VideoDetails,
  VideoRendition,
} from "../media/presentation.ts";
import type { SegmentEncryptor } from "./encryption/encryptor.ts";
import type { NewEncryption } from "./encryption/keys/replacement.ts";
import type { EncryptionReport } from "./encryption/report.ts";
import type { MediaReader } from "./open/media-reader.ts";
import type { Track } from "./open/places.ts";
import type { PublishContext } from "./publish/publisher.ts";

/** Turns encoded samples into a published package: segments, encryption, manifests and uploads. */
export interface Packager extends AsyncDisposable {
  /** Declares a track. Every track comes before the first run. The first one loads the keys, or makes them. */
  addTrack(track: TrackSpec): Promise<void>;
  /** Carries a track whose files are at the output into this revision, untouched. It takes its place among `addTrack`'s. */
  keepTrack(track: Track, period?: number): void;
  /** Keeps a top-level file of the package that is being updated. */
  keepFile(path: string): void;
  /** Gives a period its ad breaks and timed metadata. They come before the first run, since ID3 goes into segments. */
  addEvents(events: readonly TimelineEvent[], period?: number, offsetSeconds?: number): void;
  /** Publishes one segment. Runs may come in any order, each once. Waits while uploads lag. */
  addRun(trackId: string, run: SampleRun, period?: number): Promise<void>;
  /** Fills a track with the segments of a stored rendition, under this package's keys. */
  copyTrack(
    track: TrackSpec,
    from: VideoRendition | AudioRendition,
    media: MediaReader,
    onSegment?: () => void,
  ): Promise<void>;
  /** The top-level files of the package that is being replaced or added to. */
  earlierTop(): Promise<string[]>;
  /** Publishes a file that is not a segment, such as subtitles or a thumbnail sheet. */
  addFile(file: PackageFile): Promise<void>;
  /** Writes the manifests from what was measured, which makes the package visible. Every run must have been added. */
  finish(extras: (measured: Presentation) => Extras | Promise<Extras>): Promise<PublishedPackage>;
  /**
   * Serves the package before its runs exist. It publishes nothing, and its segments equal the published ones.
   * Single files cannot be served early, because their byte ranges cannot be estimated.
   */
  playable(estimates: (trackId: string) => Figures, fetchRun: FetchRun, extras: Extras): PlayablePackage;
  /** A version for a file's name. It changes with the content and the keys, so that no cache mixes two packages. */
  versionOf(...content: unknown[]): string;
  /** A secret, derived from the first key, for encrypting cached media. A clear package has none. */
  sealingKey(): Uint8Array | undefined;
  /** The share of the bytes given so far that has arrived at the destination. */
  uploadedFraction(): number;
}

export type PackagerSettings = DestinationSettings &
  EncryptionSettings &
  ManifestSettings & { hasChosenPoster?: boolean };

export interface PackagerOptions extends PublishContext {
  settings: PackagerSettings;
  onWarning: Warn;
  /** A lasting local folder, in which to remember what cannot be read back from the destination. */
  stateFolder: string;
  /** Where a track that is published as a single file is put together. The default is the system's folder. */
  tempFolder?: string;
  /** The keys of an update or a join, which do not come from `settings`. */
  keys?: PresetKeys;
}

export interface PresetKeys extends NewEncryption {
  /** It is absent if no media is to be encrypted. */
  encryptor?: SegmentEncryptor;
  report?: EncryptionReport;
  /** They are the keys that the package has already. */
  isUnchanged?: boolean;
}

export type TrackSpec = {
  /** The index of the track's period. The default is 0. An id may recur in other periods. */
  period?: number;
  /** Also the name of the track's folder. */
  id: string;
  /** Changes whenever the samples do. It versions the names of the track's files. */
  contentKey: string;
  segmentCount: number;
  /** The planned or average bitrate, by which a CPIX document may choose the key. */
  nominalBitsPerSecond?: number;
  /** Publishes each sample byte for byte. Otherwise closed captions are taken out of the video. */
  keepsSamples?: boolean;
} & (({ kind: "video" } & VideoDetails) | ({ kind: "audio" } & AudioDetails));

export interface PackageFile {
  path: string;
  bytes: Uint8Array;
  lifetime: Lifetime;
}

/** What a package has besides video and audio. Its mutable `files` are written only once all media has arrived. */
export type Extras = PeriodExtras &
  Pick<Presentation, "chapters" | "title" | "poster"> & { files: PackageFile[]; laterPeriods?: PeriodExtras[] };

export type PeriodExtras = Omit<Period, "video" | "audio">;

/** What is known of a track's segments: measured once they exist, and estimated before. */
export type Figures = Pick<Rendition, "codecs" | "timescale" | "segments" | "singleFile">;

/** Gets a run that a viewer is waiting for. Without an index, any run of the track will do. */
export type FetchRun = (trackId: string, index: number | undefined, signal?: AbortSignal) => Promise<SampleRun>;

/** Where things are: paths for a folder, and addresses otherwise. */
export interface PublishedPackage {
  output: string;
  hls?: string;
  dash?: string;
  poster?: string;
  /** The WebVTT track of seek-bar thumbnails. */
  thumbnails?: string;
  /** The WebVTT track of chapters. */
  chapters?: string;
  /** Absent if the package is not encrypted. */
  encryption?: EncryptionReport;
  /** The address of each of the extra files, by its path. */
  files: Map<string, string>;
}
