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

/** The script of a worker thread that lies beside `moduleUrl`: TypeScript in a checkout, JavaScript once built. */
export function workerScript(name: string, moduleUrl: string): URL | string {
  const known = embedded.get(name);
  if (known) return known;
  if (!moduleUrl.endsWith(".ts")) return new URL(`${name}.js`, moduleUrl);
  const runsTypeScript = "Deno" in globalThis || "Bun" in globalThis;
  // Node only meets the sources through a loader, which its threads do not share.
  return runsTypeScript
    ? new URL(`${name}.ts`, moduleUrl)
    : new URL(`${name}.js`, moduleUrl.replace(/\/src\/(?!.*\/src\/)/, "/dist/src/"));
}
