import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

const embedded = new Map<string, string>();

/**
 * The path of a file that is read, not imported: `web/<name>` for our pages, or a package's file such as
 * `hls.js/dist/hls.min.js`.
 */
export function assetPath(name: string): string {
  const known = embedded.get(name);
  if (known) return known;
  if (name.startsWith("web/")) return fileURLToPath(new URL(name, import.meta.url));
  return createRequire(import.meta.url).resolve(name);
}

/** A single executable has no files beside it, so its entry point says where it embedded each one. */
export function registerEmbeddedAssets(paths: Record<string, string>): void {
  for (const [name, path] of Object.entries(paths)) embedded.set(name, path);
}
