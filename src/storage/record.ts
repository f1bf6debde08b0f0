import { z } from "zod";
import { parseStored } from "../core/text/json.ts";
import { writerSchema } from "./writer.ts";

export const RECORD_PATH = ".reelpack.json";

const NUMBER = "$Number$";
const MOST_FILES = 5_000_000;

/** Whether players start from this file: an HLS playlist or an MPD at the top of a package. */
export function isManifest(path: string): boolean {
  return /^[^/]*\.(m3u8|mpd)$/i.test(path);
}

/** Whether a path stays inside its destination, on any system. */
export function isInnerPath(path: string): boolean {
  return !/[\\\0]|^[a-z]:/i.test(path) && path.split("/").every((part) => part !== "" && part !== "." && part !== "..");
}

const path = z.string().refine(isInnerPath);
const paths = z.array(path);
const revision = z.number().int().min(0);

/** Numbered files are stored as `[template, first, last]`, so that the list does not grow with a package's length. */
const series = z.tuple([path, revision, revision]).refine(([, first, last]) => first <= last);
type Series = z.output<typeof series>;
const countOf = (entry: string | Series): number => (typeof entry === "string" ? 1 : entry[2] - entry[1] + 1);
const fileList = z.codec(
  z.array(z.union([path, series])).refine((list) => list.reduce((sum, entry) => sum + countOf(entry), 0) <= MOST_FILES),
  z.custom<string[]>(),
  { decode: (list) => list.flatMap(pathsIn).sort(), encode: inSeries },
);

const recordSchema = z.object({
  version: z.literal([1, 2]),
  /** The package that viewers get. */
  current: z
    .object({
      revision,
      top: paths,
      files: fileList,
      /** The fingerprint of each job whose manifests it has. */
      fingerprints: z.array(z.string()).optional(),
      /** The fingerprint of the video that those jobs share. */
      video: z.string().optional(),
      /** A hash of the input's path or address. */
      input: z.string().optional(),
      /** What each job's manifests were written from. The packager reads the rest of an entry. Version 1 has none. */
      editions: z.array(z.looseObject({ manifests: paths })).optional(),
    })
    .optional(),
  /** Files of the package before it, kept for viewers who are still watching. */
  previous: fileList,
  /** Files under an encryption that was replaced. They are listed only until they are removed. */
  withdrawn: fileList.optional(),
  /** `claims` is written before the files it covers, so that whatever a killed run left is known to be ours. */
  unfinished: z
    .object({
      job: z.string(),
      run: z.string(),
      revision,
      claims: paths,
      writer: writerSchema.optional(),
      input: z.string().optional(),
    })
    .optional(),
});

/** What a destination holds that Reelpack wrote. It is as public as the package: it has no key, and no private name. */
export type PackageRecord = z.output<typeof recordSchema>;
export type RecordedPackage = NonNullable<PackageRecord["current"]>;
export type StoredEdition = NonNullable<RecordedPackage["editions"]>[number];

/** These hashes tell a later job whether the package is its own. They reveal neither the options nor the keys. */
export interface Fingerprints {
  /** This covers the source, the extra files, the keys and every option that shapes the package. */
  job: string;
  /** This covers only what is shown and who may watch it: the source, the part, the effects and the encryption. */
  video: string;
}

/** One claim covers a whole series of numbered files, so the record is not rewritten for each segment. */
export function claimFor(path: string): string {
  return path.replace(/(\/(?:[^/]*[-_])?[a-z]*)\d+(\.\w+)$/i, "$1*$2");
}

/** Every file that the record names. An unfinished run's files are known by its claims instead. */
export function recordedPaths(record: PackageRecord | undefined): string[] {
  const { current, previous = [], withdrawn = [] } = record ?? {};
  return [current?.top ?? [], current?.files ?? [], previous, withdrawn].flat();
}

/** Returns a test of whether Reelpack wrote a file. */
export function ownership(record: PackageRecord | undefined): (path: string) => boolean {
  const [recorded, claims] = [new Set(recordedPaths(record)), new Set(record?.unfinished?.claims)];
  return (path) => recorded.has(path) || claims.has(claimFor(path));
}

export function encodeRecord(record: PackageRecord): Uint8Array {
  // A run that changes nothing puts back the record that it found, which the release that wrote it must still read.
  return new TextEncoder().encode(`${JSON.stringify(record.version === 1 ? record : recordSchema.encode(record))}\n`);
}

export function tryDecodeRecord(bytes: Uint8Array | undefined): PackageRecord | undefined {
  return parseStored(recordSchema, bytes);
}

function pathsIn(entry: string | Series): string[] {
  if (typeof entry === "string") return [entry];
  return Array.from({ length: countOf(entry) }, (_, step) => entry[0].replace(NUMBER, String(entry[1] + step)));
}

function inSeries(list: string[]): (string | Series)[] {
  const entries: (string | Series)[] = [];
  const numbers = new Map<string, number[]>();
  for (const path of list.toSorted()) {
    const [, before, number, after] = /^(.*[-/])([1-9]\d{0,9})(\.\w+)$/.exec(path) ?? [];
    const template = `${before}${NUMBER}${after}`;
    if (number === undefined || path.includes(NUMBER)) entries.push(path);
    else (numbers.get(template) ?? numbers.set(template, []).get(template))?.push(Number(number));
  }
  for (const [template, found] of numbers) {
    let last: Series | undefined;
    for (const number of found.sort((a, b) => a - b)) {
      if (last?.[2] === number - 1) last[2] = number;
      else {
        last = [template, number, number];
        entries.push(last);
      }
    }
  }
  return entries;
}
