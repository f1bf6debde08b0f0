import type { StoredFile } from "../../core/destination.ts";
import { ReelpackError } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import { isBucketRoot } from "../../storage/address.ts";
import { claimFor, type Fingerprints, isManifest, type PackageRecord, RECORD_PATH } from "../../storage/record.ts";
import type { RecordStore } from "../../storage/records/record-store.ts";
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
  /** The job adds manifests to a package of the same video, whose own manifests and segments stay. */
  isAdding: boolean;
}

interface PublishRequest {
  name: string;
  job: string;
  overwrite: boolean;
  skipExisting?: boolean;
  manifests?: readonly string[];
  fingerprints?: Fingerprints;
  signal: AbortSignal;
}

/** Looks at a destination, and refuses it unless this job may write there. */
export async function readDestinationState(
  records: RecordStore,
  { name, job, overwrite, skipExisting, manifests = [], fingerprints, signal }: PublishRequest,
): Promise<DestinationState> {
  const refuse = (reason: Wording): ReelpackError => new ReelpackError("output-exists", words`${name} ${reason}`);
  const record = await records.read(signal);
  const { current, unfinished, previous = [] } = record ?? {};
  const isTaken = (manifest: string): boolean =>
    current?.top.some((path) => path.toLowerCase() === manifest.toLowerCase()) ?? false;
  const isSameVideo = fingerprints !== undefined && current?.video === fingerprints.video;
  const isAdding = isSameVideo && !manifests.some(isTaken);
  // A job that was to be skipped gets here if its package has lost a file, or its local copy.
  const isRepairing = skipExisting && isSameVideo && current?.fingerprints?.join() === fingerprints.job;
  if (current && !overwrite && !isAdding && !isRepairing) {
    const what = skipExisting ? "a package that is not known to be of this source and these options" : "a package";
    throw refuse(words`already holds ${what}. Pass --overwrite to replace it, or choose another output.`);
  }
  const recorded = new Set([current?.top ?? [], current?.files ?? [], previous].flat());
  const claims = new Set(unfinished?.claims);
  const ours = new Map<string, StoredFile>();
  const foreign = new Set<string>();
  for await (const file of records.list(signal)) {
    if (file.path === RECORD_PATH || CLUTTER.test(file.path)) continue;
    if (recorded.has(file.path) || claims.has(claimFor(file.path))) ours.set(file.path, file);
    else if (current || unfinished) foreign.add(file.path.toLowerCase());
    // A bucket is seldom empty, and its other objects are safe, because no foreign path is ever written.
    else if (isBucketRoot(name) && foreign.size < MAX_OTHER_OBJECTS) foreign.add(file.path.toLowerCase());
    else {
      const limit = overwrite ? words` --overwrite replaces only a package that Reelpack made.` : "";
      throw refuse(words`is not empty: it holds ${file.path}.${limit} Choose a new or empty output.`);
    }
  }
  const blocked = manifests.find((manifest) => foreign.has(manifest.toLowerCase()));
  if (blocked && !current)
    throw refuse(words`is not empty: it holds ${blocked}, which Reelpack did not write. Choose another output.`);
  const displaces = unfinished !== undefined && unfinished.job !== job && claims.size > 0;
  if (displaces && !overwrite) {
    if (isBeingWritten(unfinished)) {
      throw refuse(
        words`is being written by another run. Wait for it, pass --overwrite to take over, or choose another output.`,
      );
    }
    // Where files cannot be listed, a manifest that was about to be sent may have arrived.
    if ([...(records.complete ? ours.keys() : claims)].some(isManifest)) {
      throw refuse(
        "holds the unfinished output of a job with another input or other options, which may have viewers already. " +
          words`Run that job again to finish it, pass --overwrite to replace it, or choose another output.`,
      );
    }
  }
  // Where an earlier package could be hidden from us, the clock gives a number that it cannot have used.
  const first = records.complete ? 0 : Date.now();
  const afterCurrent = current ? Math.max(first, current.revision + 1) : first;
  return {
    record,
    ours,
    foreign,
    isAdding,
    revision: unfinished ? unfinished.revision + Number(displaces) : afterCurrent,
  };
}
