import { chmodSync, copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli } from "../../support/cli.ts";
import { colourClip, made, numberedClip } from "../../support/clips.ts";
import { counting, frameNumbers, packaged, refusal, topRung } from "../../support/decoded.ts";
import { scratch } from "../../support/scratch.ts";

function saved(name, content) {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}
const cut = (path, share) =>
  saved(`cut${path.slice(-4)}`, readFileSync(path).subarray(0, Math.floor(readFileSync(path).length * share)));
const busy = (name, args = []) => colourClip({ name, size: "160x90", seconds: 6, args: ["-g", "25", ...args] });

test.each([
  ["missing", () => join(scratch(), "nothing.mp4"), "input-not-found"],
  ["a folder", scratch, "input-unreadable"],
  ["empty", () => saved("empty.mp4", ""), "input-empty"],
  ["zeros", () => saved("zeros.mp4", Buffer.alloc(5e6)), "input-not-media"],
  ["text", () => saved("notes.txt", "Minutes of the meeting.\n".repeat(200)), "input-not-media"],
  ["an MP4 cut before its index", async () => cut(await busy("busy.mp4"), 0.5), "input-not-media"],
])("input that is %s is refused by name", async (_, make, code) => {
  const input = await make();
  expect(await refusal(input)).toMatchObject({ code, message: expect.stringContaining(input) });
});

test.each([
  ["list.mp4", "ffconcat version 1.0\nfile other.ts\n"],
  ["playlist.ts", "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\nother.ts\n#EXT-X-ENDLIST\n"],
])("%s cannot make ffmpeg open the file beside it", async (name, text) => {
  const input = saved(name, text);
  copyFileSync(await busy("busy.ts"), join(input, "..", "other.ts"));
  expect(await refusal(input)).toMatchObject({ code: "input-not-media", message: expect.stringContaining("playlist") });
});

test("a playlist is a package, and cannot name a file outside its folder", async () => {
  const folder = scratch();
  const input = join(folder, "package", "list.m3u8");
  mkdirSync(join(folder, "package"));
  writeFileSync(input, "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\n../other.ts\n#EXT-X-ENDLIST\n");
  copyFileSync(await busy("busy.ts"), join(folder, "other.ts"));
  expect((await refusal(input)).message).toContain("outside");
});

test.each([
  ["busy.mp4", ["-movflags", "faststart"]],
  ["busy.mkv", []],
  ["busy.avi", []],
  ["busy.flv", []],
  ["busy.wav", ["-vn"]],
  ["busy.mp3", ["-vn"]],
])(
  "half of %s fails with where it breaks off, or is packaged with a warning when that is tolerated",
  async (name, args) => {
    const input = cut(await busy(name, args), 0.5);
    expect(await refusal(input)).toMatchObject({
      code: "input-damaged",
      message: expect.stringMatching(/at [23]\.\d+ s.*`tolerateDamage`/),
    });
    const result = await packaged(input, { tolerateDamage: true });
    expect(Math.abs(result.durationSeconds - 3)).toBeLessThan(0.7);
    expect(result.warnings.join()).toContain("damaged");
  },
);

test.each(["busy.mp4", "busy.mkv", "busy.ts"])(
  "%s with a stretch of zeros in the middle never passes as whole",
  async (name) => {
    const bytes = readFileSync(await busy(name));
    const input = saved(name, bytes.fill(0, bytes.length >> 1, Math.floor(bytes.length * 0.6)));
    expect(await refusal(input, { segmentDuration: 1 })).toMatchObject({
      code: "input-damaged",
      message: expect.stringMatching(/at [23]\.\d+ s/),
    });
    const result = await packaged(input, { segmentDuration: 1, tolerateDamage: true });
    expect(result.durationSeconds).toBeCloseTo(6, 0);
    expect(result.warnings.join()).toContain("damaged");
  },
);

test("a recording with no stated duration, cut in its last block, only warns", async () => {
  const whole = await numberedClip({
    name: "live.mkv",
    size: "144x80",
    audio: false,
    args: ["-bf", "0", "-live", "1"],
  });
  const result = await packaged(saved("live.mkv", readFileSync(whole).subarray(0, -5)));
  expect(await frameNumbers(topRung(result))).toEqual(counting(149));
  expect(result.warnings).toEqual([expect.stringContaining("cut or malformed block")]);
});

test("one bad final packet only warns", async () => {
  const bytes = readFileSync(await busy("tail.mp4", ["-an", "-bf", "0", "-movflags", "faststart"]));
  const result = await packaged(saved("tail.mp4", bytes.subarray(0, -100)));
  expect(result.durationSeconds).toBeCloseTo(6, 0);
  expect(result.warnings).not.toEqual([]);
});

test("limits are held before any encoding", async () => {
  const wide = await made("wide.nut", ["-f", "lavfi", "-i", "color=s=16400x2:d=0.04", "-c:v", "rawvideo"]);
  const many = await made("many.mka", [
    "-f",
    "lavfi",
    "-i",
    "sine=d=0.1",
    ...Array(33).fill(["-map", "0"]).flat(),
    "-c:a",
    "pcm_s16le",
  ]);
  const clip = await colourClip();
  const refusals = [
    await refusal(wide),
    await refusal(many),
    await refusal(clip, { heights: counting(33, 20, 4) }),
    await refusal(clip, { maxDuration: 1 }),
  ];
  expect(refusals.map(({ code }) => code)).toEqual(Array(4).fill("limit-exceeded"));
  expect(refusals.map(({ message }) => message.match(/limit is (\d+)/)[1])).toEqual(["16384", "32", "32", "1"]);
});

test("any name works as input and as output", async () => {
  const folder = scratch();
  const name = `-it's 100%d ü #1: "草稿" [a];b`;
  copyFileSync(await colourClip(), join(folder, `${name}.mp4`));
  const { status, stderr } = await runCli(["package", "--", `${name}.mp4`], { cwd: folder });
  expect([status, stderr]).toEqual([0, ""]);
  expect(existsSync(join(folder, name, "master.m3u8"))).toBe(true);
});

test("no ffmpeg, and one without the encoder, each say what to do", async () => {
  const clip = await colourClip();
  expect(await refusal(clip, { ffmpeg: join(scratch(), "ffmpeg") })).toMatchObject({ code: "ffmpeg-not-found" });
  const lacking = saved(
    "ffmpeg",
    '#!/bin/sh\ncase "$*" in *-encoders) ffmpeg "$@" | grep -v x265;; *) exec ffmpeg "$@";; esac\n',
  );
  chmodSync(lacking, 0o755);
  expect(await refusal(clip, { ffmpeg: lacking, codec: "hevc" })).toMatchObject({
    code: "ffmpeg-incapable",
    message: expect.stringContaining("libx265"),
  });
});

test("an ffmpeg that crashes is reported with its signal", async () => {
  const crashing = saved("ffmpeg", '#!/bin/sh\ncase "$*" in *rung0*) kill -SEGV $$;; *) exec ffmpeg "$@";; esac\n');
  chmodSync(crashing, 0o755);
  expect(await refusal(await colourClip(), { ffmpeg: crashing })).toMatchObject({
    code: "ffmpeg-failed",
    message: expect.stringContaining("SIGSEGV"),
  });
});

test("an output or a work folder that cannot be made is named", async () => {
  const file = saved("file", "mine");
  for (const option of ["output", "workDir"]) {
    expect(await refusal(await colourClip(), { [option]: join(file, "below") })).toMatchObject({
      code: "output-unwritable",
      message: expect.stringContaining(file),
    });
  }
  expect(readFileSync(file, "utf8")).toBe("mine");
});
