import type { StoredFile } from "../../core/destination.ts";
import { ReelpackError } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import { isBucketRoot } from "../../storage/address.ts";
import {
  type Fingerprints,
  isManifest,
  ownership,
  type PackageRecord,
  RECORD_PATH,
  type RecordedPackage,
} from "../../storage/record.ts";
import { type RecordStore, recordedFiles } from "../../storage/records/record-store.ts";
import { isBeingWritten } from "../../storage/writer.ts";

// What file managers drop into any folder that they show.
const CLUTTER = /(^|\/)(\.DS_Store|Thumbs\.db|desktop\.ini|\._[^/]*)$/i;

const MAX_OTHER_OBJECTS = 100_000;

/** What a destination held when the job began. */
export interface DestinationState {
  record: PackageRecord | undefined;
  ours: Map<string, StoredFile>;
  /** In lower case, since some file systems ignore case. */
  foreign: Set<string>;
  /** The lowest revision that this job may use here. */
  revision: number;
  /** The part of the current package that stays: the editions whose manifests this job does not write. */
  kept: RecordedPackage | undefined;
  /** Without a listing, `ours` has only what the record names, and `foreign` is empty. */
  isListed: boolean;
}

/** How a run stands to what its destination holds. */
export interface PublishIntent {
  /** The names of the manifests that the job will write. */
  manifests?: readonly string[];
  /** The package that an update changes, which must still be the current one, and the manifests of its edition. */
  base?: { revision: number; manifests: readonly string[] };
  /** Never takes over from a run that is still writing. */
  isExclusive?: boolean;
  /** Continues the unfinished run that it finds, whatever its job was. */
  adoptsUnfinished?: boolean;
}

interface PublishRequest extends PublishIntent {
  name: string;
  job: string;
  overwrite: boolean;
  skipExisting?: boolean;
  fingerprints?: Fingerprints;
  signal: AbortSignal;
}

/** Looks at a destination, and refuses it unless this job may write there. */
export async function readDestinationState(records: RecordStore, request: PublishRequest): Promise<DestinationState> {
  const { name, job, base, adoptsUnfinished, signal } = request;
  const record = await records.read(signal);
  const { current, unfinished } = record ?? {};
  if (unfinished && (base || request.isExclusive || adoptsUnfinished) && isBeingWritten(unfinished)) {
    throw refusal(name, "is being written by another run. Wait for it to end, and run this again.");
  }
  if (base && current?.revision !== base.revision)
    throw refusal(name, "has just been changed by another run. Run this again.");
  const kept = current && keptOf(current, request);
  if (current && !kept) checkReplacing(current, request);
  // An update's requests must not grow with the package, so it lists only to find what a killed run left.
  const isListed = !base || unfinished !== undefined;
  const { ours, foreign } = await sortFiles(isListed ? records.list(signal) : recordedFiles(record), record, request);
  const isOtherJob = unfinished !== undefined && unfinished.job !== job && !adoptsUnfinished;
  const displaces = isOtherJob && unfinished.claims.length > 0;
  if (displaces && !request.overwrite && !base) {
    if (isBeingWritten(unfinished)) {
      throw refusal(
        name,
        words`is being written by another run. Wait for it, pass --overwrite to take over, or choose another output.`,
      );
    }
    // Where files cannot be listed, a manifest that was about to be sent may have arrived.
    if ([...(records.complete ? ours.keys() : unfinished.claims)].some(isManifest)) {
      throw refusal(
        name,
        words`holds the unfinished output of a job with another input or other options, which may have viewers already. Run that job again to finish it, pass --overwrite to replace it, or choose another output.`,
      );
    }
  }
  // Where an earlier package could be hidden from us, the clock gives a number that it cannot have used.
  const first = unfinished ? unfinished.revision + Number(displaces) : records.complete ? 0 : Date.now();
  return { record, ours, foreign, kept, isListed, revision: Math.max(first, (current?.revision ?? -1) + 1) };
}

/** An update keeps the other editions, and so does a job that gives the same video manifests of new names. */
function keptOf(current: RecordedPackage, { base, manifests = [], fingerprints }: PublishRequest) {
  const written = new Set([...manifests, ...(base?.manifests ?? [])].map((name) => name.toLowerCase()));
  const isKept = (path: string): boolean => !written.has(path.toLowerCase());
  const top = current.top.filter(isKept);
  const isSameVideo = fingerprints !== undefined && current.video === fingerprints.video;
  if (base ? !top.some(isManifest) : !isSameVideo || top.length < current.top.length) return undefined;
  return { ...current, top, editions: current.editions?.filter((edition) => edition.manifests.every(isKept)) };
}

function checkReplacing(current: RecordedPackage, request: PublishRequest): void {
  const { name, overwrite, skipExisting, fingerprints, base } = request;
  // A job that was to be skipped gets here if its package has lost a file, or its local copy.
  const isRepairing = skipExisting && fingerprints !== undefined && current.fingerprints?.join() === fingerprints.job;
  if (overwrite || isRepairing || base) return;
  const what = skipExisting ? "a package that is not known to be of this source and these options" : "a package";
  throw refusal(name, words`already holds ${what}. Pass --overwrite to replace it, or choose another output.`);
}

async function sortFiles(
  files: ReturnType<RecordStore["list"]>,
  record: PackageRecord | undefined,
  { name, overwrite, manifests = [] }: PublishRequest,
): Promise<Pick<DestinationState, "ours" | "foreign">> {
  const isOurs = ownership(record);
  const ours = new Map<string, StoredFile>();
  const foreign = new Set<string>();
  for await (const file of files) {
    if (file.path === RECORD_PATH || CLUTTER.test(file.path)) continue;
    if (isOurs(file.path)) ours.set(file.path, file);
    else if (record?.current || record?.unfinished) foreign.add(file.path.toLowerCase());
    // A bucket is seldom empty, and its other objects are safe, because no foreign path is ever written.
    else if (isBucketRoot(name) && foreign.size < MAX_OTHER_OBJECTS) foreign.add(file.path.toLowerCase());
    else {
      const limit = overwrite ? words` --overwrite replaces only a package that Reelpack made.` : "";
      throw refusal(name, words`is not empty: it holds ${file.path}.${limit} Choose a new or empty output.`);
    }
  }
  const blocked = manifests.find((manifest) => foreign.has(manifest.toLowerCase()));
  if (blocked && !record?.current) {
    throw refusal(name, `is not empty: it holds ${blocked}, which Reelpack did not write. Choose another output.`);
  }
  return { ours, foreign };
}

function refusal(name: string, reason: Wording): ReelpackError {
  return new ReelpackError("output-exists", words`${name} ${reason}`);
}
