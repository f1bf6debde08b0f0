import { tempFolder } from "../core/files/folders.ts";
import type { Output } from "../core/options/destination.ts";
import type { PlayablePackage } from "../core/playable-package.ts";
import { describeFormat } from "../media/containers/sample-entry.ts";
import type { SampleRun } from "../media/containers/track.ts";
import { numbered, type Presentation, type Segment } from "../media/presentation.ts";
import { publishedFolders } from "../storage/output.ts";
import { Assembler } from "./assembler.ts";
import { checkEncryption } from "./encryption/check.ts";
import { createEncryptor, type Encryptor } from "./encryption/encryptor.ts";
import { noteKeys, warnOfKeyChanges } from "./encryption/keys/replacement.ts";
import { CHAPTER_TRACK } from "./manifests/chapters.ts";
import { checkAdaptationSets } from "./manifests/dash/sets.ts";
import { manifestFiles, THUMBNAIL_TRACK } from "./manifests/files.ts";
import { playablePackage } from "./playable.ts";
import { openPublisher, type Publisher } from "./publish/publisher.ts";
import { checkSingleFile, TrackFiles } from "./single-file/track-files.ts";
import type {
  Extras,
  FetchRun,
  Figures,
  PackageFile,
  Packager,
  PackagerOptions,
  PackagerSettings,
  PublishedPackage,
  TrackSpec,
} from "./types.ts";

export { readKeyInfo } from "./encryption/keys/key-info.ts";
export type { EncryptionReport } from "./encryption/report.ts";
export { averageBitsPerSecond, peakBitsPerSecond } from "./manifests/bandwidth.ts";
export { CHAPTER_TRACK } from "./manifests/chapters.ts";
export { THUMBNAIL_TRACK } from "./manifests/files.ts";
export type * from "./types.ts";

/** Opens the output, and refuses one that is taken or cannot be written. Dispose of the packager to release it. */
export async function openPackager(output: Output, options: PackagerOptions): Promise<Packager> {
  const { settings } = options;
  const publisher = await openPublisher(output, settings, options);
  try {
    const folder = settings.singleFile ? await tempFolder("reelpack-tracks-", options.tempFolder) : undefined;
    const trackFiles = folder && new TrackFiles(publisher, folder.path);
    return new OpenPackager(output, publisher, trackFiles, options);
  } catch (error) {
    await publisher[Symbol.asyncDispose]();
    throw error;
  }
}

/** Refuses, without writing anything, settings that cannot give a playable and protected package in these codecs. */
export async function checkOutput(
  output: Output,
  settings: PackagerSettings,
  codecs: readonly string[],
): Promise<void> {
  const { format: formats, segmentType } = settings;
  checkSingleFile(settings);
  const folders = publishedFolders(output, settings);
  await checkEncryption(settings, { formats, segmentType, codecs, publishedFolders: folders });
}

/** Refuses settings that do not fit these tracks. */
export function checkTracks(tracks: readonly TrackSpec[], settings: PackagerSettings): void {
  checkAdaptationSets(settings.adaptationSet ?? [], tracks);
  checkSingleFile(settings, tracks);
}

function withExtras(
  measured: Presentation,
  { text, thumbnails, events, ...whole }: Omit<Extras, "files">,
): Presentation {
  return { ...measured, ...whole, periods: [{ ...measured.periods[0], text, thumbnails, events }] };
}

interface Track {
  spec: TrackSpec;
  /** The segments by index. One is `undefined` while it waits for room in the upload queue. */
  segments: Map<number, Segment | undefined>;
}

class OpenPackager implements Packager {
  readonly #output: Output;
  readonly #publisher: Publisher;
  readonly #trackFiles: TrackFiles | undefined;
  readonly #options: PackagerOptions;
  readonly #tracks = new Map<string, Track>();
  #loadingKeys: Promise<void> | undefined;
  #keyed: { encryptor: Encryptor | undefined; assembler: Assembler } | undefined;
  #hasRuns = false;

  constructor(output: Output, publisher: Publisher, trackFiles: TrackFiles | undefined, options: PackagerOptions) {
    this.#trackFiles = trackFiles;
    this.#output = output;
    this.#publisher = publisher;
    this.#options = options;
  }

  async addTrack(spec: TrackSpec): Promise<void> {
    if (this.#hasRuns) throw new Error(`The track ${spec.id} comes after the first run`);
    if (this.#tracks.has(spec.id)) throw new Error(`There is a track ${spec.id} already`);
    this.#tracks.set(spec.id, { spec, segments: new Map() });
    checkSingleFile(this.#options.settings, [spec]);
    await checkOutput(this.#output, this.#options.settings, [spec.codec]);
    this.#loadingKeys ??= this.#loadKeys(spec.segmentCount);
    await this.#loadingKeys;
    this.#ready().encryptor?.addTrack(spec);
  }

  async addRun(trackId: string, run: SampleRun): Promise<void> {
    const track = this.#tracks.get(trackId);
    if (!track) throw new Error(`There is no track ${trackId}`);
    const { spec, segments } = track;
    const { index } = run;
    if (!(index >= 0 && index < spec.segmentCount)) throw new Error(`${trackId} has no segment ${index + 1}`);
    if (segments.has(index)) throw new Error(`${trackId} has segment ${index + 1} already`);
    const { assembler } = this.#ready();
    const { initPath, segmentPath } = assembler.addressing(spec);
    const { bytes, measured } = assembler.segment(trackId, run, spec.keepsSamples);
    const isFirst = segments.size === 0;
    this.#hasRuns = true;
    segments.set(index, undefined);
    const init = initPath && isFirst ? assembler.init(trackId, run.format) : undefined;
    if (this.#trackFiles) {
      const { timescale } = run.format;
      if (init) this.#trackFiles.begin(segmentPath, { init, timescale, segmentCount: spec.segmentCount });
      await this.#trackFiles.add(segmentPath, index, bytes, measured);
    } else {
      if (initPath && init) await this.addFile({ path: initPath, bytes: init, lifetime: "immutable" });
      await this.addFile({ path: numbered(segmentPath, index), bytes, lifetime: "immutable" });
    }
    segments.set(index, measured);
  }

  addFile({ path, bytes, lifetime }: PackageFile): Promise<void> {
    return this.#publisher.put(path, bytes, lifetime);
  }

  async finish(extrasOf: (measured: Presentation) => Extras): Promise<PublishedPackage> {
    const { settings, stateFolder } = this.#options;
    const { assembler, encryptor } = this.#ready();
    const measured = assembler.presentation(this.#specs(), (id) => this.#measure(id));
    const { files: extraFiles, ...extras } = extrasOf(measured);
    const files = [...extraFiles, ...manifestFiles(withExtras(measured, extras), assembler, settings)];
    await noteKeys(this.#publisher, encryptor, measured, stateFolder);
    for (const file of files) if (file.lifetime === "immutable") await this.addFile(file);
    await this.#publisher.commit(files.filter(({ lifetime }) => lifetime === "mutable"));

    const address = (path: string): string => this.#publisher.address(path);
    return {
      output: address(""),
      hls: settings.format.includes("hls") ? address(settings.hlsName) : undefined,
      dash: settings.format.includes("dash") ? address(settings.dashName) : undefined,
      thumbnails: extras.thumbnails && address(THUMBNAIL_TRACK),
      chapters: extras.chapters?.length ? address(CHAPTER_TRACK) : undefined,
      encryption: encryptor?.report,
      files: new Map(extraFiles.map(({ path }) => [path, address(path)])),
    };
  }

  playable(estimates: (trackId: string) => Figures, fetchRun: FetchRun, { files, ...extras }: Extras): PlayablePackage {
    if (this.#trackFiles) throw new Error("Single files cannot be played before they are whole");
    const { assembler } = this.#ready();
    const presentation = withExtras(assembler.presentation(this.#specs(), estimates), extras);
    return playablePackage(presentation, files, fetchRun, assembler, this.#options);
  }

  versionOf(...content: unknown[]): string {
    return this.#ready().assembler.versionOf(...content);
  }

  sealingKey(): Uint8Array | undefined {
    return this.#ready().encryptor?.sealingKey;
  }

  uploadedFraction(): number {
    return this.#publisher.uploadedFraction();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#publisher[Symbol.asyncDispose]();
    await this.#trackFiles?.[Symbol.asyncDispose]();
  }

  async #loadKeys(segmentCount: number): Promise<void> {
    const { settings, signal } = this.#options;
    const encryptor = await createEncryptor(settings, { segmentCount, signal });
    await warnOfKeyChanges(this.#publisher, encryptor, this.#options);
    this.#keyed = { encryptor, assembler: new Assembler(settings, encryptor, this.#publisher.revision) };
  }

  #ready() {
    if (!this.#keyed) throw new Error("The package has no track yet");
    return this.#keyed;
  }

  #specs(): TrackSpec[] {
    return [...this.#tracks.values()].map(({ spec }) => spec);
  }

  #measure(id: string): Figures {
    const track = this.#tracks.get(id);
    const count = track?.spec.segmentCount ?? 0;
    const segments = Array.from({ length: count }, (_, index) => track?.segments.get(index)).filter((own) => !!own);
    const { assembler } = this.#ready();
    const format = assembler.formatOf(id);
    if (!track || !format || segments.length < count)
      throw new Error(`${id} has ${segments.length} of ${count} segments`);
    const singleFile = this.#trackFiles?.layoutOf(assembler.addressing(track.spec).segmentPath);
    return { codecs: describeFormat(format).codecs, timescale: format.timescale, segments, singleFile };
  }
}
