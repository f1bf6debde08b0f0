import { readAsset } from "../../core/assets.ts";

type Address = "hls" | "dash" | "poster" | "thumbnails" | "chapters" | "key" | "license";

/** Where a package's files are, relative to the page or absolute. `key` is the address of a raw cenc or cbcs key. */
export type PlayerSource = Partial<Record<Address, string | null>> & { isFinished: boolean };

/** The player as one module: Shaka Player with its licence, and then our code. */
export async function playerScript(): Promise<string> {
  const [license, library, ours] = await Promise.all([
    textOf("shaka.txt"),
    textOf("shaka.js"),
    textOf("video-player.js"),
  ]);
  const notice = `/*! This script includes Shaka Player, under these terms:\n\n${license.replaceAll("*/", "* /")}*/`;
  return [notice, library.replace(/^\/\/# sourceMappingURL=.*/m, ""), ours].join("\n");
}

export async function playerStyles(): Promise<string> {
  // Shaka's style sheet would fetch a font from Google.
  const library = (await textOf("shaka.css")).replace(/@font-face\{.*?\}|\/\*# sourceMappingURL.*/g, "");
  return `${library}\n${await textOf("video-player.css")}`;
}

/** A page that holds only the player. It includes the script and styles, unless `assetFolder` says where they are. */
export async function playerPage(title: string, source: PlayerSource, assetFolder?: string): Promise<string> {
  const { hls, dash, poster, thumbnails, chapters, key, license, isFinished } = source;
  // The fields are named one by one, so that nothing else in the caller's object reaches a viewer.
  const json = JSON.stringify({ hls, dash, poster, thumbnails, chapters, key, license, isFinished });
  const folder = assetFolder && escapeHtml(assetFolder);
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeHtml(title)}</title>
<link rel="icon" href="data:,">
${folder ? `<link rel="stylesheet" href="${folder}video-player.css">` : `<style>${await playerStyles()}</style>`}
</head>
<body data-source="${escapeHtml(json)}">
<noscript>This player needs JavaScript.</noscript>
<script type="module"${folder ? ` src="${folder}video-player.js">` : `>${await playerScript()}`}</script>
</body>
</html>
`;
}

/** The HTML that shows the player page at `url` in a page on any origin. */
export function embedCode(url: string, title: string): string {
  const allow = "fullscreen; picture-in-picture; encrypted-media";
  const style = "width:100%;aspect-ratio:16/9;border:0";
  return `<iframe src="${escapeHtml(url)}" title="${escapeHtml(title)}" allow="${allow}" style="${style}"></iframe>`;
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

async function textOf(name: string): Promise<string> {
  return String(await readAsset("player", name));
}
