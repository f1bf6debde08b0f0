import { embedCode, pictureOf } from "../src/pipelines/player/page.ts";
import type { PackageResult } from "../src/pipelines/result.ts";

const HOST = "https://your-host";

/**
 * The embed code of each package that has a player page. Its public address is unknown, so the code assumes that the
 * package's folder is copied to the top of a host.
 */
export function embedSummary(
  results: readonly Pick<PackageResult, "player" | "output" | "title" | "renditions">[],
): string {
  const codes = results.flatMap(({ player, output, title, renditions }) => {
    if (!player) return [];
    const [name = ""] = output.split(/[/\\]/).filter(Boolean).slice(-1);
    const isEncoded = /^https?:/i.test(output);
    return [
      embedCode(
        `${HOST}/${isEncoded ? name : encodeURIComponent(name)}/index.html`,
        title ?? name,
        pictureOf(renditions),
      ),
    ];
  });
  if (codes.length === 0) return "";
  return [`To embed, paste this into a page, with ${HOST} changed to where you put the folder:`, ...codes].join("\n");
}
