import type { Fingerprints, PackageRecord, StoredEdition } from "../../storage/record.ts";
import type { DestinationState } from "./destination-state.ts";

/**
 * What stays for viewers who are still watching: whatever was shown, only the package that is replaced, or nothing.
 * Each is less than the one before.
 */
export const KEPT_FOR_VIEWERS = ["shown", "package", "nothing"] as const;
export type KeptForViewers = (typeof KEPT_FOR_VIEWERS)[number];

export interface Publication {
  revision: number;
  top: readonly string[];
  files: readonly string[];
  edition?: StoredEdition;
  fingerprints?: Fingerprints;
  input?: string;
  isUpdate: boolean;
  forViewers: KeptForViewers;
}

/** The record once the package is whole, and what it replaces is gone. */
export function nextRecord({ record, kept, ours }: DestinationState, publication: Publication): PackageRecord {
  const { revision, top, files, edition, fingerprints, input, isUpdate, forViewers } = publication;
  const joined = (added: readonly string[], others: readonly string[] = []): string[] =>
    [...new Set([...added, ...others])].sort();
  // An updated package is still its job's, so a batch does not undo the update, unless it has another key now.
  const origin = isUpdate && forViewers !== "nothing" ? record?.current : undefined;
  const current = {
    revision,
    top: joined(top, kept?.top),
    files: joined(files, kept?.files),
    fingerprints: fingerprints ? joined([fingerprints.job], kept?.fingerprints) : origin?.fingerprints,
    video: fingerprints?.video ?? origin?.video,
    input: isUpdate ? record?.current?.input : input,
    editions: edition ? [...(kept?.editions ?? []), edition] : kept?.editions,
  };
  if (kept) return { version: 2, current, previous: record?.previous ?? [] };
  if (forViewers === "nothing") return { version: 2, current, previous: [] };
  // A job that was cut off among its top-level files may have viewers already.
  const wasShown = forViewers === "shown" && record?.unfinished?.claims.some((claim) => !claim.includes("/"));
  const shown = wasShown ? [...ours.keys()] : (record?.current?.files ?? []);
  const others = new Set([files, record?.previous ?? [], record?.withdrawn ?? []].flat());
  return { version: 2, current, previous: shown.filter((path) => path.includes("/") && !others.has(path)) };
}
