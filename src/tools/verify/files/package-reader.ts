import { ReelpackError, throwIfAborted } from "../../../core/errors.ts";
import { percentDecoded } from "../../../core/files/paths.ts";
import { isInnerPath } from "../../../storage/record.ts";
import type { PackageFiles } from "../../../storage/records/package-files.ts";
import { Fault, type Findings } from "../findings.ts";
import { overLimit } from "../limits.ts";
import { download, type Resource, rangePastEnd, type Wanted } from "./download.ts";
import type { Location } from "./locate.ts";

export const isWebAddress = (url: URL): boolean => url.protocol === "http:" || url.protocol === "https:";

/** Resolves an address from a manifest. */
export function resolveAddress(text: string, base: URL): URL {
  if (!URL.canParse(text, base.href)) throw new Fault("manifest", `"${text.slice(0, 80)}" is not a valid address.`);
  return new URL(text, base);
}

/** Reads the files of one package, and nothing else: manifests are other people's, and may name anything. */
export class PackageReader {
  /** Holds the names of the recorded files. Each is removed once it has been asked for. */
  readonly unread = new Set<string>();
  /** Some file came from the web, and so perhaps under another name than it has in the package. */
  hasFetched = false;
  readonly #root: URL;
  readonly #files: PackageFiles | undefined;
  readonly #hosts: Set<string>;
  readonly #signal: AbortSignal;
  readonly #findings: Findings;
  /** The folder was packaged to be served at this web address. */
  #publishedAt: string | undefined;

  constructor({ root, files }: Location, allowedHosts: readonly string[], signal: AbortSignal, findings: Findings) {
    this.#root = root;
    this.#files = files;
    this.#hosts = new Set([root.hostname, ...allowedHosts.map((host) => host.toLowerCase())]);
    this.#signal = signal;
    this.#findings = findings;
  }

  /** Names a file for reports. The query is left out, since it may be a credential. */
  nameOf(url: URL): string {
    if (url.protocol === "data:") return "a data: address";
    const [address = "", root = ""] = [url, this.#root].map((each) => `${each.protocol}//${each.host}${each.pathname}`);
    return percentDecoded(address.startsWith(root) ? address.slice(root.length) || address : address);
  }

  /** Fetches the address that the user gave, and trusts the host that it leads to. */
  async readEntry(url: URL, maxBytes: number): Promise<Resource> {
    if (!isWebAddress(url)) return this.read(url, { maxBytes });
    const permit = (next: URL): void => {
      if (!isWebAddress(next)) throw new Fault("outside", "It redirects to something that is not a web address.");
    };
    const resource = await download(url, { maxBytes }, permit, this.#signal);
    this.#hosts.add(resource.url.hostname);
    return resource;
  }

  async read(url: URL, wanted: Wanted): Promise<Resource> {
    throwIfAborted(this.#signal);
    if ((wanted.range?.length ?? 0) > wanted.maxBytes) throw overLimit(wanted.maxBytes, "bytes");
    if (url.protocol === "data:") return { url, bytes: dataOf(url) };
    const local = this.#files && !this.#allows(url) ? await this.#inFolder(url) : undefined;
    this.unread.delete(this.nameOf(local ?? url));
    if (local) return { url, bytes: await this.#readFile(local, wanted) };
    const permit = (next: URL): void => {
      if (this.#allows(next)) return;
      const remedy = isWebAddress(next) ? ` To fetch it, add --allow-host ${next.hostname}.` : "";
      throw new Fault("outside", `It is outside the package, and was not read.${remedy}`);
    };
    const resource = await download(url, wanted, permit, this.#signal);
    this.hasFetched = true;
    return resource;
  }

  /** Reads a file that a valid package may lack, and returns undefined if it cannot be read. */
  readOptional(url: URL, maxBytes: number): Promise<Resource | undefined> {
    return this.read(url, { maxBytes }).catch((error: unknown) => {
      if (!(error instanceof Fault)) throw error;
      return undefined;
    });
  }

  #allows(url: URL): boolean {
    return isWebAddress(url) && (this.#hosts.has(url.hostname) || this.#hosts.has("*"));
  }

  /** A package made for a CDN names its own files by web addresses: those are looked for in the folder. */
  async #inFolder(url: URL): Promise<URL | undefined> {
    if (url.protocol === "file:") return url.href.startsWith(this.#root.href) ? url : undefined;
    if (!isWebAddress(url)) return undefined;
    const address = url.origin + url.pathname;
    const under = (prefix: string): URL => new URL(`./${address.slice(prefix.length)}`, this.#root);
    if (this.#publishedAt) return address.startsWith(this.#publishedAt) ? under(this.#publishedAt) : undefined;
    for (const slash of url.pathname.slice(0, 2048).matchAll(/\//g)) {
      const prefix = address.slice(0, url.origin.length + slash.index + 1);
      if (!(await this.#readFile(under(prefix), { range: { offset: 0, length: 1 }, maxBytes: 1 }).catch(() => false)))
        continue;
      this.#publishedAt = prefix;
      this.#findings.warn("unchecked", prefix, "Files under this address were read from the folder, not fetched.");
      return under(prefix);
    }
    return undefined;
  }

  async #readFile(url: URL, { range, maxBytes }: Wanted): Promise<Buffer> {
    const path = this.nameOf(url).replace(/\/+/g, "/");
    if (!isInnerPath(path)) throw new Fault("outside", "It is outside the package, and was not read.");
    // One byte more shows that the file is too large.
    const bytes = await this.#files
      ?.read(path, range ?? { offset: 0, length: maxBytes + 1 })
      .catch((error: unknown) => {
        if (!(error instanceof ReelpackError && error.code === "input-unreadable")) throw error;
        throw new Fault(error.cause ? "missing" : "outside", error.message);
      });
    if (!bytes) throw new Fault("missing", "The file is missing.");
    if (bytes.length > maxBytes) throw overLimit(maxBytes, "bytes");
    if (range && bytes.length < range.length) throw rangePastEnd(range);
    return bytes;
  }
}

/** Decodes a `data:` address (RFC 2397). */
export function dataOf({ pathname }: URL): Buffer {
  const comma = pathname.indexOf(",");
  const text = pathname
    .slice(comma + 1)
    .replace(/%([\da-f]{2})/gi, (_, hex) => Buffer.from(hex, "hex").toString("latin1"));
  return Buffer.from(text, pathname.slice(0, comma).endsWith(";base64") ? "base64" : "latin1");
}
