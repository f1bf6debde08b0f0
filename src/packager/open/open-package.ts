import { ReelpackError } from "../../core/errors.ts";
import { keyOf } from "../../core/hash.ts";
import type { Output } from "../../core/options/destination.ts";
import type { Logger } from "../../core/progress.ts";
import { TS_START_TICKS } from "../../media/containers/mpeg-ts.ts";
import { TS_TIMESCALE } from "../../media/containers/transport-packets.ts";
import type { Period, TextRendition } from "../../media/presentation.ts";
import type { Cue } from "../../media/subtitles/cue.ts";
import type { BackendSettings } from "../../storage/backend.ts";
import {
  isManifest,
  type PackageRecord,
  RECORD_PATH,
  type RecordedPackage,
  tryDecodeRecord,
} from "../../storage/record.ts";
import { openRecords } from "../../storage/records/local-record-store.ts";
import { type LocatedPackage, locatePackage } from "../../storage/records/locate-package.ts";
import type { PackageFiles } from "../../storage/records/package-files.ts";
import { type Edition, manifestNames, readEdition } from "../edition.ts";
import { readKeyNote } from "../encryption/keys/key-note.ts";
import { firstSeconds, readCues } from "./cues.ts";
import { chooseManifest, type ListedEdition, readForeign, readRecorded } from "./from-manifests.ts";
import { KeyRing, type OpeningKeys } from "./key-ring.ts";
import { MediaReader } from "./media-reader.ts";
import { damaged, placesOf } from "./places.ts";

/** A package that is read back. Opening it needs no key, and reads no media segment. */
export interface OpenedPackage extends Edition, AsyncDisposable {
  /** Safe to print. */
  name: string;
  /** Its folder, as an output. */
  output: Output;
  /** Changes whenever its content does. */
  identity: string;
  /** Whether it has Reelpack's record. */
  isOurs: boolean;
  recorded: RecordedPackage | undefined;
  /** Whether players take the audio that another packager's variants hold beside their video. */
  playsVariantAudio?: boolean;
  /** The names of its renditions that cannot be read. */
  leftOut?: string[];
  /** The files at its top. */
  top: string[];
  manifests: { hls?: string; dash?: string };
  address: PackageFiles["address"];
  read: PackageFiles["read"];
  media: MediaReader;
  readRuns: MediaReader["readRuns"];
  /** The time in a period's segments at which it starts. */
  originOf(period: Period): Promise<number>;
  /** The cues' times count from the start of their period. */
  readCues(period: Period, text: TextRendition): Promise<Cue[]>;
}

export interface OpenContext {
  signal: AbortSignal;
  logger?: Logger;
  /** A package that is to be changed is opened as a destination, with the credentials for uploads. */
  role?: "source" | "destination";
  stateFolder?: string;
}

/** Opens the package in a folder, a bucket or at a URL, or the one that has the manifest at that address. */
export async function openPackage(
  address: Output,
  settings: BackendSettings & OpeningKeys,
  context: OpenContext,
): Promise<OpenedPackage> {
  const { signal, logger, role = "source" } = context;
  const located = await locatePackage(address, settings, { signal, logger, role });
  try {
    return { ...(await openLocated(located, settings, context)), [Symbol.asyncDispose]: located[Symbol.asyncDispose] };
  } catch (error) {
    await located[Symbol.asyncDispose]();
    throw error;
  }
}

async function openLocated(located: LocatedPackage, keys: OpeningKeys, context: OpenContext) {
  const { files, manifest, output } = located;
  const { current, unfinished } = (await readRecord(located, context)) ?? {};
  if (unfinished && !current) {
    const message = `${files.address("")} holds an unfinished package. Wait for its run, or run it again.`;
    throw new ReelpackError("input-not-found", message);
  }
  const recorded = current && (!manifest || current.top.includes(manifest)) ? current : undefined;
  if (manifest && !recorded && (await files.sizeOf(manifest)) === undefined) {
    throw new ReelpackError("input-not-found", `Cannot find ${files.address(manifest)}. Check the address.`);
  }
  const { places, ...edition } = recorded
    ? await editionAt(files, recorded, manifest, context)
    : await readForeign(files, manifest ?? (await chooseManifest(files, await located.manifestNames())));
  const { presentation, settings } = edition;
  const media = new MediaReader(files, new KeyRing(files, edition.keys, keys, context.signal), places, context.signal);
  const originOf = async ({ video, audio, offsetSeconds = 0 }: Period): Promise<number> => {
    if (recorded) return offsetSeconds + (presentation.segmentType === "ts" ? TS_START_TICKS / TS_TIMESCALE : 0);
    let origin = Infinity;
    for (const rendition of [...video.slice(0, 1), ...audio.slice(0, 1)]) {
      for await (const first of media.readSegments(rendition, { to: 1 }))
        origin = Math.min(origin, firstSeconds(first));
    }
    return origin;
  };
  return {
    ...edition,
    name: files.address("").replace(/(?<=.)[/\\]+$/, ""),
    output,
    // Our files' names change with their content, and other packagers' need not.
    identity: recorded
      ? keyOf(presentation)
      : keyOf(files.address(""), presentation, files.isSlowToMeasure ? Date.now() : Object.fromEntries(files.stamps)),
    isOurs: recorded !== undefined,
    recorded,
    top: recorded?.top ?? manifestNames(settings),
    manifests: Object.fromEntries(settings.format.map((format, index) => [format, manifestNames(settings)[index]])),
    address: files.address,
    read: files.read,
    media,
    readRuns: media.readRuns.bind(media),
    originOf,
    readCues: async (period: Period, text: TextRendition) => readCues(files, text, await originOf(period)),
  };
}

async function readRecord({ files, store }: LocatedPackage, context: OpenContext): Promise<PackageRecord | undefined> {
  const { role, stateFolder, signal } = context;
  if (store && role === "destination") return (await openRecords(store, stateFolder, signal)).read(signal);
  // Web servers often refuse a name that starts with a dot, or answer every address with a page.
  const bytes = await files.read(RECORD_PATH).catch((error: unknown) => {
    if (!(files.isSlowToMeasure && error instanceof ReelpackError && error.fields.status)) throw error;
  });
  const record = bytes ? tryDecodeRecord(bytes) : undefined;
  if (record || !bytes || (files.isSlowToMeasure && bytes.toString("latin1", 0, 1) !== "{")) return record;
  throw damaged(files.address(RECORD_PATH), "it is not a record that this release can read");
}

/** The edition that has `manifest`, or else the first. A record of version 1 leaves it to the manifests. */
export async function editionAt(
  files: PackageFiles,
  recorded: RecordedPackage,
  manifest: string | undefined,
  { stateFolder, role }: Pick<OpenContext, "stateFolder" | "role">,
): Promise<ListedEdition> {
  const stored = recorded.editions?.find(({ manifests }) => !manifest || manifests.includes(manifest));
  if (stored) {
    const edition = readEdition(stored);
    if (edition) return { ...edition, places: new Map() };
    throw damaged(files.address(RECORD_PATH), "its description of the package cannot be read");
  }
  const manifests = recorded.top.filter(isManifest);
  const name = manifest ?? manifests.find((path) => /m3u8$/i.test(path)) ?? manifests[0];
  if (name === undefined) throw damaged(files.address(RECORD_PATH), "it lists no manifest");
  const edition = await readRecorded(files, name, recorded, role === "destination");
  const noted = stateFolder ? await readKeyNote(stateFolder, recorded.files) : undefined;
  // The sizes were listed or estimated, so they prove nothing about a segment that is read.
  for (const { video, audio } of edition.presentation.periods) {
    for (const rendition of [...video, ...audio]) {
      const { init, segments } = placesOf(rendition);
      edition.places.set(rendition, { init, segments: segments.map(({ bytes: _, ...place }) => place) });
    }
  }
  return { ...edition, keys: noted?.length ? noted : edition.keys };
}
