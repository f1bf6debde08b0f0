import { readAsset } from "../../core/assets.ts";

type Address = "hls" | "dash" | "poster" | "thumbnails" | "chapters" | "key" | "license";

/** Where a package's files are, relative to the page or absolute. `key` is the address of a raw cenc or cbcs key. */
export type PlayerSource = Partial<Record<Address, string | null>> & {
  isFinished: boolean;
  /** The player of audio shows it. */
  title?: string | null;
  /** Follows the message for a missing or wrong key. */
  keyAdvice?: string;
};

/** The size of a package's top rung. Audio has none. */
export type Picture = { width: number; height: number };

const SCRIPTS = ["library.js", "clear-key.js", "controls.js", "video-player.js"];

/** The player as one module: Shaka Player with its licence, and then our code. */
export async function playerScript(): Promise<string> {
  const [license, library, ...ours] = await Promise.all([
    textOf("shaka.txt"),
    textOf("shaka.js"),
    ...SCRIPTS.map(textOf),
  ]);
  const notice = `/*! This script includes Shaka Player, under these terms:\n\n${license.replaceAll("*/", "* /")}*/`;
  const joined = ours.join("\n").replace(/^import .*/gm, "");
  return [notice, library.replace(/^\/\/# sourceMappingURL=.*/m, ""), joined].join("\n");
}

export async function playerStyles(): Promise<string> {
  // Shaka's style sheet would fetch a font from Google.
  const library = (await textOf("shaka.css")).replace(/@font-face\{.*?\}|\/\*# sourceMappingURL.*/g, "");
  return `${library}\n${await textOf("video-player.css")}`;
}

/** A page that holds only the player. It includes the script and styles, unless `assetFolder` says where they are. */
export async function playerPage(
  title: string | null | undefined,
  source: PlayerSource,
  assetFolder?: string,
): Promise<string> {
  const { hls, dash, poster, thumbnails, chapters, key, license, keyAdvice, isFinished } = source;
  // The fields are named one by one, so that nothing else in the caller's object reaches a viewer.
  const json = JSON.stringify({ title, hls, dash, poster, thumbnails, chapters, key, license, keyAdvice, isFinished });
  const folder = assetFolder && escapeHtml(assetFolder);
  return `${await headOf(title ?? "Player", assetFolder)}
<body data-source="${escapeHtml(json)}">
<noscript>This player needs JavaScript.</noscript>
<script type="module"${folder ? ` src="${folder}video-player.js">` : `>${await playerScript()}`}</script>
</body>
</html>
`;
}

/** A page that says, in the player's place, why there is nothing to play. */
export async function noticePage(text: string, assetFolder: string): Promise<string> {
  const body = `<body class="player-page"><p class="notice">${escapeHtml(text)}</p></body>`;
  return `${await headOf("Player", assetFolder)}\n${body}\n</html>\n`;
}

async function headOf(title: string, assetFolder: string | undefined): Promise<string> {
  const styles = assetFolder
    ? `<link rel="stylesheet" href="${escapeHtml(assetFolder)}video-player.css">`
    : `<style>${await playerStyles()}</style>`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeHtml(title)}</title>
<link rel="icon" href="data:,">
${styles}
</head>`;
}

/** The picture of a package's largest rung, or undefined for audio. */
export function pictureOf(renditions: readonly Partial<Picture>[]): Picture | undefined {
  const pictures = renditions.flatMap(({ width, height }) => (width && height ? [{ width, height }] : []));
  return pictures.sort((a, b) => b.height - a.height)[0];
}

/** The HTML that shows the player page at `url` in a page on any origin, in the video's shape. */
export function embedCode(url: string, title: string, picture: Picture | undefined): string {
  const allow = "fullscreen; picture-in-picture; encrypted-media";
  const style = `width:100%;${picture ? shapeStyle(picture) : "height:152px"};border:0`;
  return `<iframe src="${escapeHtml(url)}" title="${escapeHtml(title)}" allow="${allow}" style="${style}"></iframe>`;
}

function shapeStyle({ width, height }: Picture): string {
  // At a column's full width, an upright video would be taller than the window.
  const limit = width > height ? "" : `;max-width:${Math.round((80 * width) / height)}vh`;
  return `aspect-ratio:${width}/${height}${limit}`;
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

async function textOf(name: string): Promise<string> {
  return String(await readAsset("player", name));
}
