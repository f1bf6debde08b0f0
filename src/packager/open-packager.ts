import { encryptionScheme } from "../core/options/encryption.ts";
import type { PlayablePackage } from "../core/playable-package.ts";
import type { SampleRun } from "../media/containers/track.ts";
import type { AudioRendition, Presentation, TimelineEvent, VideoRendition } from "../media/presentation.ts";
import { Assembler } from "./assembler.ts";
import { completePackage, loadPackageKeys } from "./complete.ts";
import type { Encryptor, SegmentEncryptor } from "./encryption/encryptor.ts";
import { withCuesOnOneClock } from "./manifests/cue-clock.ts";
import type { MediaReader } from "./open/media-reader.ts";
import { filesOf, type Track } from "./open/places.ts";
import { PeriodWriter } from "./period-writer.ts";
import { playablePackage } from "./playable.ts";
import type { Publisher } from "./publish/publisher.ts";
import { checkSingleFile, type TrackFiles } from "./single-file/track-files.ts";
import type {
  Extras,
  FetchRun,
  Figures,
  PackageFile,
  Packager,
  PackagerOptions,
  PublishedPackage,
  TrackSpec,
} from "./types.ts";

/** Puts the extras into the periods that were measured. */
export function withExtras(measured: Presentation, extras: Omit<Extras, "files">): Presentation {
  const { chapters, title, poster, laterPeriods = [], ...ofFirst } = extras;
  const [first, ...others] = measured.periods.map((period, index) => {
    const added = [ofFirst, ...laterPeriods][index];
    return { ...period, ...added, events: period.events ?? added?.events };
  });
  return { ...measured, chapters, title, poster, periods: first ? [first, ...others] : measured.periods };
}

export class OpenPackager implements Packager {
  readonly #publisher: Publisher;
  readonly #trackFiles: TrackFiles | undefined;
  readonly #options: PackagerOptions;
  readonly #periods: PeriodWriter[] = [];
  #loadingKeys: Promise<Encryptor | undefined> | undefined;
  #keyed: { encryptor: SegmentEncryptor | undefined } | undefined;
  readonly #subtitles: PackageFile[] = [];
  #hasRuns = false;

  constructor(publisher: Publisher, trackFiles: TrackFiles | undefined, options: PackagerOptions) {
    this.#trackFiles = trackFiles;
    this.#publisher = publisher;
    this.#options = options;
    if (options.keys || !encryptionScheme(options.settings)) this.#keyed = { encryptor: options.keys?.encryptor };
  }

  async addTrack(spec: TrackSpec): Promise<void> {
    if (this.#hasRuns) throw new Error(`The track ${spec.id} comes after the first run`);
    checkSingleFile(this.#options.settings, [spec]);
    await this.loadKeys(spec.segmentCount);
    this.#period(spec.period).add(spec);
  }

  async loadKeys(segmentCount: number): Promise<void> {
    if (this.#keyed) return;
    this.#loadingKeys ??= loadPackageKeys([this.#publisher], this.#options, segmentCount);
    this.#keyed = { encryptor: await this.#loadingKeys };
  }

  keepTrack(track: Track, period?: number): void {
    for (const path of filesOf(track)) this.keepFile(path);
    if ("segmentPath" in track) this.#period(period).keep(track);
  }

  keepFile(path: string): void {
    this.#publisher.direct.keep(path);
  }

  addEvents(events: readonly TimelineEvent[], period?: number, offsetSeconds = 0): void {
    if (this.#hasRuns) throw new Error("The events come after the first run");
    const { settings, onWarning } = this.#options;
    const carried = events.filter(({ kind }) => kind !== "id3" || settings.segmentType === "fmp4");
    if (carried.length < events.length) {
      onWarning(
        "tag-lost",
        "Timed ID3 tags are left out, because only fMP4 segments carry them. Leave out --segment-type ts to keep them.",
      );
    }
    this.#period(period).setEvents(carried, offsetSeconds);
  }

  async addRun(trackId: string, run: SampleRun, period?: number): Promise<void> {
    this.#hasRuns = true;
    await this.#period(period).addRun(trackId, run);
  }

  copyTrack(
    { id, period }: TrackSpec,
    from: VideoRendition | AudioRendition,
    media: MediaReader,
    onSegment?: () => void,
  ): Promise<void> {
    this.#hasRuns = true;
    return this.#period(period).copy(id, from, media, onSegment);
  }

  async addFile(file: PackageFile): Promise<void> {
    // The times in subtitles depend on where their period starts, which is known at the end.
    if (file.path.endsWith(".vtt")) this.#subtitles.push(file);
    else await this.#publisher.put(file.path, file.bytes, file.lifetime);
  }

  async earlierTop(): Promise<string[]> {
    return (await this.#publisher.earlier())[0]?.top ?? [];
  }

  async finish(extrasOf: (measured: Presentation) => Extras | Promise<Extras>): Promise<PublishedPackage> {
    const measured = this.#describe();
    const { files, ...extras } = await extrasOf(measured);
    const encryption = this.#options.keys ?? (await this.#loadingKeys);
    const timed = withCuesOnOneClock(withExtras(measured, extras), [...this.#subtitles, ...files]);
    return completePackage(this.#publisher, timed.presentation, timed.files, encryption, this.#options);
  }

  playable(estimates: (trackId: string) => Figures, fetchRun: FetchRun, { files, ...extras }: Extras): PlayablePackage {
    if (this.#trackFiles) throw new Error("Single files cannot be played before they are whole");
    return playablePackage(
      withExtras(this.#describe(estimates), extras),
      files,
      fetchRun,
      this.#period(),
      this.#options,
    );
  }

  versionOf(...content: unknown[]): string {
    return this.#period().assembler.versionOf(...content);
  }

  sealingKey(): Uint8Array | undefined {
    return this.#encryptor()?.sealingKey;
  }

  uploadedFraction(): number {
    return this.#publisher.uploadedFraction();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#publisher[Symbol.asyncDispose]();
    await this.#trackFiles?.[Symbol.asyncDispose]();
  }

  #encryptor(): SegmentEncryptor | undefined {
    if (!this.#keyed) throw new Error("The package has no track yet");
    return this.#keyed.encryptor;
  }

  #period(index = 0): PeriodWriter {
    const [publisher, encryptor] = [this.#publisher, this.#encryptor()];
    this.#periods[index] ??= new PeriodWriter({
      assembler: new Assembler(this.#options.settings, encryptor, publisher.revision),
      encryptor,
      publisher,
      trackFiles: this.#trackFiles,
    });
    return this.#periods[index];
  }

  #describe(estimates?: (trackId: string) => Figures): Presentation {
    const [first, ...others] = this.#periods.map((period) => period.describe(estimates));
    if (!first) throw new Error("The package has no track yet");
    return { periods: [first, ...others], segmentType: this.#options.settings.segmentType };
  }
}
