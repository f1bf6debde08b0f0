import { ReelpackError } from "../../core/errors.ts";
import type { Output } from "../../core/options/destination.ts";
import type { Sample, TrackFormat } from "../../media/containers/track.ts";
import type { Grid } from "../../media/live/grid.ts";
import type { Presentation } from "../../media/presentation.ts";
import { Assembler } from "../assembler.ts";
import { createEncryptor, type Encryptor } from "../encryption/encryptor.ts";
import { noteKeys, warnOfKeyChanges } from "../encryption/keys/replacement.ts";
import { manifestsOf } from "../manifests/files.ts";
import { checkOutput } from "../packager.ts";
import { openPublisher, type Publisher } from "../publish/publisher.ts";
import type { PublishedPackage } from "../types.ts";
import { Origin } from "./origin.ts";
import { adoptLeftovers, type LiveState, readState, runsWithNew, STATE_PATH } from "./resume.ts";
import { commonEnd, isDescribed, type LiveStream, oldestKept, presentationOf } from "./stream.ts";
import { LiveTrack } from "./track.ts";
import type { LivePackagerOptions, LiveTrackSpec } from "./types.ts";
import { Uploader } from "./uploader.ts";

export type { Answer, Origin } from "./origin.ts";
export type * from "./types.ts";
export { TIME_PATH } from "./window.ts";

/** The `Packager` for a stream without a known end. It cuts samples on the grid, and rewrites the manifests as it goes. */
export interface LivePackager extends AsyncDisposable {
  /** What the pipeline gave as `format`, in a run of this job that was killed. */
  earlierFormat: unknown;
  /** Declares the tracks. Gives the first segment to encode, which follows any that a killed run left. */
  start(stream: { format: unknown; grid: Grid; tracks: LiveTrackSpec[] }): Promise<number>;
  /** Says when frame 0 is due, in milliseconds since 1970. No manifest is written before. */
  setClock(startMs: number): void;
  /** Takes a track's next frame or packet. It never waits. */
  addSample(trackId: string, format: TrackFormat, sample: Sample): void;
  /** Answers viewers' requests, once the stream has started. */
  origin(): Origin | undefined;
  /** Rejects if the destination fails for good. */
  failed: Promise<never>;
  /** How much media is waiting to be uploaded. */
  backlogSeconds(): number;
  /** Ends the manifests. A recording ends with the segment that holds the frame before `contentEndFrame`. */
  finish(contentEndFrame: number): Promise<PublishedPackage & { recording?: Presentation }>;
}

/** RFC 8216bis §6.2.2: a part is listed for three target durations, and can be fetched for three more. */
const TARGETS_IN_MEMORY = 7;

const isSegment = (path: string): boolean => path.endsWith(".m4s");

/** Opens the output and loads the keys, so that neither can fail once a publisher has connected. */
export async function openLivePackager(output: Output, options: LivePackagerOptions): Promise<LivePackager> {
  const { settings, signal, jobKey } = options;
  await checkOutput(output, settings, ["h264", "aac"]);
  const publisher = await openPublisher(output, settings, options);
  try {
    const encryptor = await createEncryptor(settings, { segmentCount: 1, signal });
    await warnOfKeyChanges(publisher, encryptor, options);
    return new OpenLivePackager(publisher, encryptor, await readState(publisher.direct, jobKey), options);
  } catch (error) {
    await publisher[Symbol.asyncDispose]();
    throw error;
  }
}

class OpenLivePackager implements LivePackager {
  readonly earlierFormat: unknown;
  readonly failed: Promise<never>;
  readonly #publisher: Publisher;
  readonly #encryptor: Encryptor | undefined;
  readonly #state: LiveState;
  readonly #options: LivePackagerOptions;
  #fail: (error: unknown) => void = () => {};
  #started: { stream: LiveStream; uploader: Uploader; origin: Origin } | undefined;

  constructor(publisher: Publisher, encryptor: Encryptor | undefined, state: LiveState, options: LivePackagerOptions) {
    this.#publisher = publisher;
    this.#encryptor = encryptor;
    this.#state = state;
    this.#options = options;
    this.earlierFormat = state.format;
    this.failed = new Promise((_, reject) => {
      this.#fail = reject;
    });
    this.failed.catch(() => {});
  }

  async start({ format, grid, tracks: specs }: Parameters<LivePackager["start"]>[0]): Promise<number> {
    const { settings, onWarning } = this.#options;
    const { direct, revision } = this.#publisher;
    const { broadcast } = this.#state;
    const assembler = new Assembler(settings, this.#encryptor, revision);
    const tracks = specs.map(
      (spec) => new LiveTrack({ ...spec, contentKey: broadcast + spec.contentKey }, grid, assembler),
    );
    const resumeAt = adoptLeftovers(tracks, direct.leftovers());
    const hasOldSegments = direct.leftovers().has(STATE_PATH) && [...direct.leftovers().keys()].some(isSegment);
    if (resumeAt === 0 && settings.record && hasOldSegments) {
      onWarning(
        "recording-not-continued",
        "An earlier recording was cut off here, and cannot be continued: its options, key or ffmpeg differ, or it cannot be read back. Its segments stay, but no manifest lists them.",
      );
    }
    const { runs, runId } = runsWithNew(this.#state, resumeAt);
    await direct.write(STATE_PATH, Buffer.from(JSON.stringify({ ...this.#state, format, runs })), "mutable");
    const version = `${assembler.versionOf(tracks.map(({ addressing }) => addressing.segmentPath))}-live`;
    const stream = { grid, tracks, assembler, settings, version, runs, runId, startMs: Number.NaN };
    const uploader = new Uploader(stream, this.#publisher, this.#options, this.#fail);
    const origin = new Origin(stream, { has: (index) => index < uploader.end, read: direct.read });
    this.#started = { stream, uploader, origin };
    return resumeAt;
  }

  setClock(startMs: number): void {
    this.#ready().stream.startMs = startMs;
  }

  addSample(trackId: string, format: TrackFormat, sample: Sample): void {
    const { stream, uploader, origin } = this.#ready();
    const track = stream.tracks.find(({ spec }) => spec.id === trackId);
    if (!track) throw new Error(`There is no track ${trackId}`);
    if (!track.add(format, sample)) return;
    origin.update();
    if (track.openParts > 0) return;
    uploader.update();
    const { targetSeconds, segmentSeconds } = stream.grid;
    const oldestInMemory = track.end - Math.ceil((TARGETS_IN_MEMORY * targetSeconds) / segmentSeconds);
    for (const index of track.recent.keys()) {
      if (index < Math.min(oldestInMemory, uploader.firstNeeded)) track.recent.delete(index);
    }
    if (!uploader.keepsAll) track.forgetBefore(oldestKept(stream, uploader.firstNeeded));
  }

  origin(): Origin | undefined {
    return this.#started?.origin;
  }

  backlogSeconds(): number {
    return this.#started?.uploader.backlogSeconds ?? 0;
  }

  async finish(contentEndFrame: number): ReturnType<LivePackager["finish"]> {
    const { stream, uploader, origin } = this.#ready();
    const { settings, stateFolder } = this.#options;
    const publisher = this.#publisher;
    for (const track of stream.tracks) track.flush();
    origin.update(true);
    if (!isDescribed(stream) || commonEnd(stream) === 0) {
      throw new ReelpackError("input-empty", "The stream ended before any of it was encoded. Let it run for longer.");
    }
    let top = await uploader.finish();
    const end = Math.min(uploader.end, Math.max(1, Math.ceil(contentEndFrame / stream.grid.segmentFrames)));
    const recording = settings.record ? presentationOf(stream, (track) => track.segments(0, end)) : undefined;
    if (recording) {
      await noteKeys(publisher, this.#encryptor, recording, stateFolder);
      const files = manifestsOf(recording, settings);
      for (const { path, bytes, lifetime } of files) if (lifetime === "immutable") await publisher.put(path, bytes);
      top = files.filter(({ lifetime }) => lifetime === "mutable");
    }
    for (const path of uploader.keptPaths()) publisher.direct.keep(path);
    // The state goes first, because a short last segment cannot be continued.
    await publisher.direct.remove(STATE_PATH).catch(() => {});
    await publisher.commit(top);
    return {
      output: publisher.address(""),
      hls: settings.format.includes("hls") ? publisher.address(settings.hlsName) : undefined,
      dash: settings.format.includes("dash") ? publisher.address(settings.dashName) : undefined,
      encryption: this.#encryptor?.report,
      files: new Map(),
      recording,
    };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#publisher[Symbol.asyncDispose]();
  }

  #ready() {
    if (!this.#started) throw new Error("The stream has not started");
    return this.#started;
  }
}
