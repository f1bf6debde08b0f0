/**
 * How long a cache may keep a file of a package. An `immutable` file has a version in its name, so its content never
 * changes. A `mutable` one keeps its name when it is rewritten, as a manifest does.
 */
export type Lifetime = "immutable" | "mutable";

/** A package that is still being made. Its paths are those of the finished one. */
export interface PlayablePackage {
  /** The names of the manifests. They offer the whole timeline, with estimated bandwidths. */
  hls?: string;
  dash?: string;
  /** The size of the top rung. Audio has none. */
  picture?: { width: number; height: number };
  /**
   * The bytes at a path of the package. A segment that is not encoded yet is encoded next, and waited for.
   * Gives `undefined` for an unknown path, or once the job has ended.
   */
  read(path: string, signal?: AbortSignal): Promise<Uint8Array | undefined>;
  /** The lifetime of a file that `read` gives. If this is absent, treat every file as mutable. */
  lifetimeOf?(path: string): Lifetime;
}
