import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { ROOT, runCli, startCli } from "../../support/cli.ts";
import { clickTimes, counting, frameNumbers, joined } from "../../support/decoded.ts";
import { scratch } from "../../support/scratch.ts";
import { clip, expectVerified, piped, until } from "./streams.ts";

// A file plays in real time, so two tests run side by side.
vi.setConfig({ maxConcurrency: 2 });

const longClip = () => clip({ seconds: 8 });
const recording = (output) => ["-o", output, "--record", "--segment-duration", "1", "--json"];
const storedSegments = (output) =>
  existsSync(join(output, "108p"))
    ? readdirSync(join(output, "108p")).filter((name) => /^\w+-\d+\.m4s$/.test(name)).length
    : 0;

async function killedAfter(segments, output) {
  const cli = startCli(["live", await longClip(), ...recording(output)]);
  await until(() => storedSegments(output) >= segments || cli.child.exitCode !== null);
  cli.child.kill("SIGKILL");
  await cli.ended;
}

async function resultOf(args) {
  const { status, stdout, stderr } = await runCli(args);
  expect(status, stderr).toBe(0);
  return JSON.parse(stdout);
}

describe.concurrent("a recording", () => {
  test("is completed, with its stills and analysis, when its terminal is closed", async () => {
    const output = join(scratch(), "out");
    // A terminal that closes signals its whole process group, ffmpeg included, and takes the output away.
    const args = [
      join(ROOT, "dist/cli/main.js"),
      "live",
      await clip({ seconds: 60 }),
      ...recording(output),
      "--player",
    ];
    const child = spawn(process.execPath, args, { detached: true });
    const ended = once(child, "exit");
    await until(() => storedSegments(output) >= 2 || child.exitCode !== null);
    for (const pipe of [child.stdout, child.stderr]) pipe.destroy();
    process.kill(-child.pid, "SIGHUP");
    child.kill("SIGHUP");
    expect(await ended).toEqual([0, null]);
    expect(readdirSync(output)).toEqual(
      expect.arrayContaining(["poster.jpg", "thumbnails.vtt", "analysis.json", "index.html"]),
    );
    expect(existsSync(join(output, "live.json"))).toBe(false);
    expect(readFileSync(join(output, "manifest.mpd"), "utf8")).toContain('type="static"');
    await expectVerified(output, { decode: true });
  });

  test("of a file goes on where it was killed, and has each frame once", async () => {
    const output = join(scratch(), "out");
    await killedAfter(5, output);
    const result = await resultOf(["live", await longClip(), ...recording(output)]);
    expect(await frameNumbers(joined(result, "108p"))).toEqual(counting(200));
    const clicks = await clickTimes(joined(result, "audio"));
    expect(clicks.map((seconds) => seconds.toFixed(1))).toEqual(counting(8, 0.5).map((seconds) => seconds.toFixed(1)));
  });

  test("that was killed is closed by --finish, with no input", async () => {
    const output = join(scratch(), "out");
    await killedAfter(3, output);
    const result = await resultOf(["live", "--finish", "-o", output, "--json"]);
    expect(result).toMatchObject({ isRecorded: true, renditions: [{ id: "108p" }] });
    expect(result.durationSeconds).toBeGreaterThanOrEqual(2);
    expect(await frameNumbers(joined(result, "108p"))).toEqual(counting(25 * result.durationSeconds));
    expect(existsSync(join(output, "poster.jpg"))).toBe(true);
  });

  test("signals DRM systems as a package does, and has no stills that would show it", async () => {
    const key = ["--key", "00112233445566778899aabbccddeeff", "--key-id", "0123456789abcdef0123456789abcdef"];
    const result = await piped(
      await clip({ name: "clip.flv", seconds: 1.2 }),
      ["--drm", "widevine,playready", ...key],
      { hasStills: true },
    );
    expect(readFileSync(result.dash, "utf8")).toMatch(/edef8ba9-79d6-4ace.*9a04f079-9840-4286/s);
    expect(existsSync(join(result.output, "poster.jpg"))).toBe(false);
  });
});
