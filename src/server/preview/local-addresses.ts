import { safePath } from "../http/send-file.ts";
import { contentAt, type PreviewState } from "./state.ts";

// A package names its future key server and CDN. The preview replaces those addresses with local ones.

export const KEY_ROUTE = "/.keys";

export async function withLocalAddresses(manifest: string, preview: PreviewState): Promise<string> {
  if (!manifest.trimStart().startsWith("#EXTM3U")) return withoutBaseUrl(manifest);
  const keyed = preview.keyFile ? withLocalKeys(manifest, preview.keyUrl) : manifest;
  const prefix = await remotePrefix(keyed, preview);
  return prefix ? keyed.replace(/(?<=^|URI=")[^#\s"]+/gm, (address) => localised(address, prefix)) : keyed;
}

function localised(address: string, prefix: string): string {
  const isOurs = address.startsWith(prefix) && !address.startsWith(`${KEY_ROUTE}/`);
  return isOurs ? `/${address.slice(prefix.length)}` : address;
}

/** Drops only a BaseURL for the whole MPD, which comes before the first Period. */
function withoutBaseUrl(mpd: string): string {
  const [head = "", ...periods] = mpd.split("<Period");
  return [head.replace(/<BaseURL[^>]*>\s*(https?:)?\/[^<]*<\/BaseURL>/g, ""), ...periods].join("<Period");
}

/** Unless `keyUrl` shows where a key's number is, it is taken to be the last number in the address's path. */
function withLocalKeys(playlist: string, keyUrl: string | undefined): string {
  const numberAt = keyUrl?.indexOf("{n}") ?? -1;
  return playlist.replace(/(?<=^#EXT-X-(?:SESSION-)?KEY:.*URI=")(?!data:)[^"]*/gm, (address) => {
    const digits =
      numberAt < 0 ? /(\d+)\D*$/.exec(address.split("?")[0] ?? "") : /^(\d+)/.exec(address.slice(numberAt));
    return `${KEY_ROUTE}/${digits?.[1] ?? 1}`;
  });
}

/** Returns the part of the playlist's first absolute address that comes before a file in the folder. */
async function remotePrefix(playlist: string, preview: PreviewState): Promise<string | undefined> {
  const steps = /^(https?:)?\/\S+/m.exec(playlist)?.[0].split("/") ?? [];
  for (let cut = 1; cut < steps.length; cut++) {
    const path = safePath(steps.slice(cut).join("/"));
    if (path && (await contentAt(preview, path).catch(() => undefined))) return `${steps.slice(0, cut).join("/")}/`;
  }
  return undefined;
}
