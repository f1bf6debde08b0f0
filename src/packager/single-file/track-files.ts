import { join } from "node:path";
import { refuseConflicts } from "../../core/errors.ts";
import { removeFolder } from "../../core/files/folders.ts";
import { words } from "../../core/message.ts";
import { encryptionScheme } from "../../core/options/encryption.ts";
import type { Segment, SingleFileLayout } from "../../media/presentation.ts";
import type { Publisher } from "../publish/publisher.ts";
import type { PackagerSettings, TrackSpec } from "../types.ts";
import { MAX_INDEXED_SEGMENTS, withDashBrand } from "./segment-index.ts";
import { TrackFile, type TrackHead } from "./track-file.ts";

/** Refuses the settings and tracks that `--single-file` cannot serve. */
export function checkSingleFile(settings: PackagerSettings, tracks: readonly TrackSpec[] = []): void {
  if (!settings.singleFile) return;
  const long = tracks.find(({ segmentCount }) => segmentCount > MAX_INDEXED_SEGMENTS);
  refuseConflicts([
    [settings.segmentType === "ts", words`--single-file needs fMP4 segments. Leave out --segment-type ts.`],
    [
      encryptionScheme(settings) === "aes-128",
      words`--single-file cannot be used with AES-128, which encrypts whole files. Use --encryption cbcs or cenc.`,
    ],
    [
      long,
      words`${long?.id} has ${long?.segmentCount} segments, and a single file can index ${MAX_INDEXED_SEGMENTS}. Raise --segment-duration.`,
    ],
  ]);
}

/** The single files of a package. Each is put together in a temporary folder, and published once it is whole. */
export class TrackFiles implements AsyncDisposable {
  readonly #publisher: Publisher;
  readonly #folder: string;
  /** The files by their paths in the package. */
  readonly #files = new Map<string, TrackFile>();
  #isClosed = false;

  /** `folder` is removed on disposal. */
  constructor(publisher: Publisher, folder: string) {
    this.#publisher = publisher;
    this.#folder = folder;
  }

  begin(path: string, head: TrackHead): void {
    const localPath = join(this.#folder, `${this.#files.size}.mp4`);
    this.#files.set(path, new TrackFile(localPath, { ...head, init: withDashBrand(head.init) }));
  }

  async add(path: string, index: number, bytes: Uint8Array, segment: Segment): Promise<void> {
    const file = this.#files.get(path);
    if (!file || this.#isClosed) throw new Error(`${path} is not open`);
    if (await file.add(index, bytes, segment)) await this.#publisher.moveFile(path, file);
  }

  layoutOf(path: string): SingleFileLayout | undefined {
    return this.#files.get(path)?.layout;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#isClosed = true;
    for (const file of this.#files.values()) await file.close();
    await removeFolder(this.#folder);
  }
}
