import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../../support/cli.ts";
import { made } from "../../support/clips.ts";
import { runExamples } from "../../support/docs.ts";
import { filesUnder } from "../../support/scratch.ts";

test("the examples of the update page run", async () => {
  const dub = await made("tone-2.wav", ["-f", "lavfi", "-i", "sine=r=48000:d=2"]);
  const prepare = (folder) => {
    copyFileSync(dub, join(folder, "dub.wav"));
    copyFileSync(join(ROOT, "fixtures", "subtitles", "talk.srt"), join(folder, "talk.es.srt"));
  };
  const { folder } = await runExamples("docs/update.md", { prepare });
  expect(readFileSync(join(folder, "teaser", "manifest.mpd"), "utf8")).toContain('value="cbcs"');
  expect([existsSync(join(folder, "download.mp4")), filesUnder(join(folder, "intro"))]).toEqual([true, []]);
});
