import { readdirSync } from "node:fs";
import { readFile } from "node:fs/promises";

// Only a checkout runs this file. The build replaces it with one whose `readAsset` imports the same files as strings,
// so that an app's bundler, or `bun build --compile`, takes them along with no settings.

const ROOT = new URL("../../", import.meta.url);

function filesIn(root: URL, folder: string): Record<string, string> {
  const names = readdirSync(new URL(folder, root), { recursive: true, encoding: "utf8" });
  return Object.fromEntries(
    names.filter((name) => name.includes(".")).map((name) => [name.replaceAll("\\", "/"), folder + name]),
  );
}

/** The files that are read and not imported, by name. Each group is loaded when one of its files is first needed. */
export function assetGroups(root: URL): Record<AssetGroup, Record<string, string>> {
  return {
    "media-info": {
      "worker.js": "src/ffmpeg/probe/media-info-worker.js",
      "library.js": "node_modules/mediainfo.js/dist/umd/index.min.js",
      "library.wasm": "node_modules/mediainfo.js/dist/MediaInfoModule.wasm",
    },
    player: {
      ...filesIn(root, "src/pipelines/player/web/"),
      "shaka.js": "node_modules/shaka-player/dist/shaka-player.ui-es2021.js",
      "shaka.css": "node_modules/shaka-player/dist/controls.modern.css",
      "shaka.txt": "node_modules/shaka-player/LICENSE",
    },
    web: { ...filesIn(root, "src/server/web/"), "tus.js": "node_modules/tus-js-client/dist/tus.min.js" },
  };
}

export type AssetGroup = "media-info" | "player" | "web";

export async function readAsset(group: AssetGroup, name: string): Promise<Buffer> {
  const path = new Map(Object.entries(assetGroups(ROOT)[group])).get(name);
  if (!path) throw new Error(`There is no asset ${name}.`);
  return readFile(new URL(path, ROOT));
}
