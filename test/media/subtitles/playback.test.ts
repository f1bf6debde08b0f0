import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import iconv from "iconv-lite";
import { afterAll, expect, test } from "vitest";
import { packageVideo } from "../../../src/index.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { PLAYERS } from "../../support/browser/players.ts";
import { subtitleFixture, subtitlesShown } from "../../support/browser/subtitles.ts";
import { H264, made, numberedPicture } from "../../support/clips.ts";
import { runExamples } from "../../support/docs.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";

const browser = await launchBrowser();
afterAll(() => browser.close());

const [ASKED, ANSWERED, PRICED] = [
  "Où est le café, s'il vous plaît ?",
  "Là-bas, près de l'hôtel.\nÀ côté du théâtre.",
  "Thé & crème ",
];
/** What belongs on the source's frames either side of where cues start and end, if they may be `early` by some. */
function momentsOf(early) {
  const edges = [
    [36 - early, ASKED],
    [38, ""],
    [50, ANSWERED],
    [49 - early, ""],
    [80 - early, ANSWERED],
    [82, ""],
    [100, PRICED],
  ];
  return edges.map(([frame, text]) => ({ frame, text }));
}

/** The clip's own subtitles are German. */
function subtitledClip(startSeconds) {
  const subtitles = ["-i", subtitleFixture("talk.ass"), "-c:s", "copy", "-metadata:s:s", "language=ger"];
  return made("subtitled.mkv", [
    ...numberedPicture({ size: "160x90" }),
    ...subtitles,
    ...H264,
    "-output_ts_offset",
    String(startSeconds),
  ]);
}

async function packaged(startSeconds, options) {
  const output = join(scratch(), "package");
  const subtitle = [`${subtitleFixture("talk.srt")}:fr`];
  const result = await packageVideo(await subtitledClip(startSeconds), {
    output,
    poster: false,
    thumbnails: false,
    preset: "fast",
    subtitle,
    ...options,
  });
  return { output, result };
}

test.each([
  { name: "fMP4", sourceStart: 0, options: {} },
  { name: "a part of a source that starts at 10 s", sourceStart: 10, options: { start: 1 } },
  { name: "the same in MPEG-TS", sourceStart: 10, options: { start: 1, segmentType: "ts" } },
])("with $name, every player shows each cue on its frames", async ({ sourceStart, options }) => {
  const { output } = await packaged(sourceStart, options);
  for (const player of PLAYERS.filter(({ manifest }) => existsSync(join(output, manifest)))) {
    // In MPEG-TS, Shaka shows cues up to two frames early, and cannot seek to every frame if there are B-frames.
    const isExcused = player.player === "shaka" && options.segmentType === "ts";
    const folder = isExcused ? (await packaged(sourceStart, { ...options, encoderOption: "bf=0" })).output : output;
    const moments = momentsOf(isExcused ? 2 : 0);
    for (const language of ["fr", "de"]) {
      const seen = await subtitlesShown(browser, folder, { ...player, language, moments, bareFrame: 43 });
      expect(seen, `${language} in ${player.player} with ${player.manifest}`).toEqual(moments);
    }
  }
});

test("a file whose code page cannot be told is read by a guess that is quoted, until the encoding is named", async () => {
  const path = join(scratch(), "old.srt");
  writeFileSync(path, iconv.encode("1\n00:00:01,000 --> 00:00:02,000\nxřx\n", "windows-1250"));
  expect((await packaged(0, { subtitle: [path] })).result).toMatchObject({
    warningCodes: ["encoding-guessed"],
    warnings: [expect.stringMatching(/windows-1252.*"xøx".*--subtitle-encoding/)],
  });
  const { output, result } = await packaged(0, { subtitle: [path], subtitleEncoding: "windows-1250" });
  const written = filesUnder(output).filter((name) => name.endsWith(".vtt"));
  expect(written.map((name) => readFileSync(join(output, name), "utf8"))).toContainEqual(
    expect.stringContaining("xřx"),
  );
  expect(result.warnings).toEqual([]);
});

test("the examples of the subtitles page work", async () => {
  const { folder } = await runExamples("docs/subtitles.md");
  for (const name of ["talk", "talk-fr", "talk-old"]) {
    expect(readFileSync(join(folder, name, "master.m3u8"), "utf8")).toMatch(/TYPE=SUBTITLES.*LANGUAGE="fr"/);
  }
});
