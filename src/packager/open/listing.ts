import { ReelpackError } from "../../core/errors.ts";
import { percentDecoded } from "../../core/files/paths.ts";
import type { AudioDetails, Presentation, Rendition, Segment, VideoDetails } from "../../media/presentation.ts";
import { numbered } from "../../media/presentation.ts";
import { isInnerPath } from "../../storage/record.ts";
import type { PackageFiles } from "../../storage/records/package-files.ts";
import type { EditionSettings } from "../edition.ts";
import { encodePath } from "../manifests/addresses.ts";
import { type Init, readInit } from "./fragments.ts";
import { type Place, type Places, parsing, readPlace } from "./places.ts";

/** What one manifest, with its playlists, says of a package. */
export interface Listing {
  presentation: Presentation;
  settings: Partial<EditionSettings>;
  /** Another packager's segments may lie where the model cannot say, such as in byte ranges of several files. */
  places: Map<Rendition, Places>;
  /** Whether players take the audio that a variant holds beside its video. Ours never hold any. */
  playsVariantAudio?: boolean;
  /** The names of renditions that cannot be read, such as subtitles in MP4 and other camera angles. */
  leftOut?: string[];
}

/** Follows the addresses in a package's manifests, and refuses any that leads out of the package. */
export class ManifestReader {
  readonly files: PackageFiles;
  /** The `--base-url` that was found before the package's own paths. */
  baseUrl: string | undefined;
  readonly #recorded: ReadonlySet<string>;
  readonly #isMeasuring: boolean;
  readonly #inits = new Map<string, Init>();

  /** `recorded` are the files that a record lists. Sizes that cost a request each are found only if `needsSizes`. */
  constructor(files: PackageFiles, recorded: readonly string[], needsSizes: boolean) {
    this.files = files;
    this.#recorded = new Set(recorded);
    this.#isMeasuring = needsSizes || !files.isSlowToMeasure;
  }

  /** The path that `uri`, in the manifest at `from`, stands for, or `undefined` if it is not inside the package. */
  pathInside(uri: string, from: string): string | undefined {
    const { root } = this.files;
    // A per cent sign that starts no escape is part of the file's name.
    const [escaped, base] = [uri.replace(/%(?![\da-f]{2})/gi, "%25"), new URL(`./${encodePath(from)}`, root).href];
    const url = URL.canParse(escaped, base) ? new URL(escaped, base) : undefined;
    if (url?.protocol !== root.protocol || url.host !== root.host) return undefined;
    const [whole, top] = [percentDecoded(url.pathname), percentDecoded(root.pathname)];
    return whole.startsWith(top) && isInnerPath(whole.slice(top.length)) ? whole.slice(top.length) : undefined;
  }

  resolve(uri: string, from: string): string {
    const path = this.pathInside(uri, from);
    if (path !== undefined && (this.#recorded.size === 0 || this.#recorded.has(path))) return path;
    // Behind a base address, a file is known by the record's path for it.
    const steps = uri.split("/");
    for (let first = 1; first < steps.length; first++) {
      const rest = percentDecoded(steps.slice(first).join("/"));
      if (!this.#recorded.has(rest)) continue;
      this.baseUrl = `${steps.slice(0, first).join("/")}/`.replace(/^\.\.\//, "");
      return rest;
    }
    if (path !== undefined) return path;
    const message =
      `${this.files.address(from)} names a file outside its own folder, which is never read. ` +
      "Give a manifest that has all its files below it, under relative addresses.";
    throw new ReelpackError("unsupported", message);
  }

  async init(place: Place): Promise<Init> {
    const name = JSON.stringify([place.path, place.range]);
    const known = this.#inits.get(name);
    if (known) return known;
    const bytes = await readPlace(this.files, place);
    const init = parsing(this.files.address(place.path), () => readInit(bytes));
    this.#inits.set(name, init);
    return init;
  }

  /** A size that is not known is estimated. A missing file is reported when it is read. */
  async sizeOf({ path, range }: Place, estimate: number): Promise<number> {
    const isWanted = range ? !this.files.isSlowToMeasure && !this.files.stamps.has(path) : this.#isMeasuring;
    const size = isWanted ? await this.files.sizeOf(path) : undefined;
    return range?.length ?? size ?? Math.round(estimate);
  }
}

/** Names a list of files by a template, and gives a segment its own path only where the template fails. */
export function inSeries(
  segments: readonly (Segment & { path: string })[],
): Pick<Rendition, "segmentPath" | "segments"> {
  const segmentPath = segments[0]?.path.replace(/(?<=[-/])1(?=\.\w+$)/, () => "$Number$") ?? "";
  return {
    segmentPath,
    segments: segments.map(({ path, ...segment }, index) =>
      path === numbered(segmentPath, index) ? segment : { ...segment, path },
    ),
  };
}

const VIDEO_CODECS: [RegExp, VideoDetails["codec"]][] = [
  [/^(avc|dva)/, "h264"],
  [/^(hvc|hev|dvh)/, "hevc"],
  [/^vp0?9/, "vp9"],
  [/^av01/, "av1"],
];
const AUDIO_CODECS: [RegExp, AudioDetails["codec"]][] = [
  [/^(mp4a\.(40\.34|6b|69)|mp3)/i, "mp3"],
  [/^mp4a/, "aac"],
  [/^opus/i, "opus"],
  [/^ac-3/, "ac3"],
  [/^ec-3/, "eac3"],
  [/^flac/i, "flac"],
];

export function videoCodecOf(codecs: string): VideoDetails["codec"] | undefined {
  return VIDEO_CODECS.find(([pattern]) => pattern.test(codecs))?.[1];
}

export function audioCodecOf(codecs: string): AudioDetails["codec"] | undefined {
  return AUDIO_CODECS.find(([pattern]) => pattern.test(codecs))?.[1];
}
