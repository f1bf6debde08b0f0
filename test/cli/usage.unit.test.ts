import { Command } from "commander";
import { expect, test } from "vitest";
import { describeError } from "../../cli/errors.ts";
import { EXAMPLES } from "../../cli/examples.ts";
import { helpLayout } from "../../cli/help.ts";
import { COMMANDS } from "../../cli/run.ts";
import { packageOptions } from "../../src/core/options/package.ts";
import { time, timeOrNever } from "../../src/core/options/parsing/values.ts";
import { withOptionNames } from "../../src/core/options/parsing/wording.ts";
import { resolveSettings } from "../../src/core/options/settings.ts";

async function defined(name) {
  const [summary, load] = COMMANDS[name];
  const command = new Command(name).description(summary).configureHelp(helpLayout).exitOverride();
  (await load()).define(command.configureOutput({ writeErr() {} }), new AbortController().signal);
  return command;
}

test.each(Object.keys(COMMANDS))("the help of %s fits 80 columns, and its examples parse", async (name) => {
  const lines = (await defined(name)).helpInformation().split("\n");
  expect(lines.filter((line) => line.length > 80)).toEqual([]);
  for (const example of EXAMPLES[name] ?? []) {
    const [, ...args] = example.split(" >")[0].split(" ");
    (await defined(name)).action(() => {}).parse(args, { from: "user" });
  }
});

test("the help of package has examples, then the common flags, then the other groups", async () => {
  const help = (await defined("package")).helpInformation();
  expect(help).toMatch(/Examples:.*\nCommon options:\n {2}-o, --output.*--heights.*\nVideo:.*\nS3:.*\nMessages:/s);
});

test.each([
  [["a.mp4", "-o", "--overwrite"], /That is a flag, so the value is missing/],
  [["a.mp4", "out"], /write: -o out/],
  [["a.mp4", "--segment-duration", "soon"], /^Invalid option --segment-duration: expected seconds/],
  [["a.mp4", "--rendition", "1x1@2M"], /^Invalid option --rendition \(its width\)/],
  [["a.mp4", "--format", "dash", "--segment-type", "ts"], /Use --segment-type fmp4/],
  [["a.mp4", "-o", "out/a.mpd", "--format", "hls"], /names a manifest for DASH/],
])("package %j is explained in flags", async (args, message) => {
  const command = await defined("package");
  const error = await command.parseAsync(args, { from: "user" }).catch((thrown) => thrown);
  // Commander words its own errors.
  expect((error.name === "ReelpackError" ? describeError(error, command) : error).message).toMatch(message);
});

test("the module's errors name options", async () => {
  const error = await resolveSettings({ format: "dash", segmentType: "ts" }).catch((thrown) => thrown);
  expect(withOptionNames(error, packageOptions).message).toContain("Use `segmentType` fmp4, or `format` hls.");
});

test.each([
  [
    { format: "HLS, Dash", codec: ["H.265", "x264"] },
    { format: ["hls", "dash"], codec: ["hevc", "h264"] },
  ],
  [
    { encryption: "AES128", hardware: "NVENC" },
    { encryption: "aes-128", hardware: "nvenc" },
  ],
  [{ output: "out/index.m3u8" }, { output: "out/", hlsName: "index.m3u8" }],
  [{ output: "s3://videos/dash/test.mpd" }, { output: "s3://videos/dash/", dashName: "test.mpd" }],
  [{ output: "https://up.example/a.m3u8" }, { output: "https://up.example/a.m3u8", hlsName: "master.m3u8" }],
  [
    { sourceForm: { path: ["dir3", "videos"] } },
    {
      sourceForm: [
        ["path[0]", "dir3"],
        ["path[1]", "videos"],
      ],
    },
  ],
])("%j is understood", async (options, settings) => {
  expect(await resolveSettings(options)).toMatchObject(settings);
});

test("times take units", () => {
  const texts = ["2s", "500ms", "1h30m", "1.5 min", "365d", "8760H", "1:30", "2x", "s", "", "1h30"];
  const seconds = [2, 0.5, 5400, 90, 31_536_000, 31_536_000, 90, undefined, undefined, undefined, undefined];
  expect(texts.map((text) => time().safeParse(text).data)).toEqual(seconds);
  expect(["Never", "2w", "x"].map((text) => timeOrNever().safeParse(text).data)).toEqual([
    Infinity,
    1_209_600,
    undefined,
  ]);
});
