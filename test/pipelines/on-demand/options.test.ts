import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { planPackage } from "../../../src/index.ts";
import { colourClip, H264, made } from "../../support/clips.ts";
import { packaged, refusal, rungsOf, sizesOf, topRung } from "../../support/decoded.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";

test("analysis.json holds what the module returns, measured, and no path of the machine", async () => {
  const progress = [];
  const result = await packaged(await colourClip(), {
    heights: [180, 90],
    measureQuality: true,
    onProgress: (step) => progress.push(step),
  });
  const text = readFileSync(join(result.output, "analysis.json"), "utf8");
  const { version: _, ...published } = JSON.parse(text);
  expect(result).toMatchObject(published);
  expect(text).not.toContain(process.env.REELPACK_TEST_ROOT);
  for (const { id, bytes } of result.renditions) {
    const segments = filesUnder(join(result.output, id)).filter((name) => name.endsWith(".m4s"));
    expect(segments.reduce((sum, name) => sum + statSync(join(result.output, id, name)).size, 0)).toBe(bytes);
  }
  const [top, low] = rungsOf(result).map(({ quality }) => quality);
  expect(top.ssim).toBeGreaterThan(0.97);
  expect(top.psnr).toBeGreaterThan(low.psnr + 3);
  const fractions = progress.map(({ fraction }) => fraction);
  expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
  expect(progress.at(-1)).toMatchObject({ stage: "done", fraction: 1 });
});

test("names, addresses, grouping and encoder options reach the package", async () => {
  const result = await packaged(await colourClip(), {
    ...{
      heights: [180, 90],
      hlsName: "talk.m3u8",
      dashName: "talk.mpd",
      segmentDir: "media",
      baseUrl: "https://cdn.example/talk/",
    },
    ...{
      allowCache: "no",
      adaptationSet: ["180p", "90p"],
      analysis: false,
      encoderOption: ["profile=baseline", "hevc:tune=grain"],
    },
  });
  const files = filesUnder(result.output);
  expect(files.filter((name) => !/[/]|^\./.test(name))).toEqual(["talk.m3u8", "talk.mpd"]);
  const media = readFileSync(
    join(
      result.output,
      files.find((name) => /^180p.\w+\.m3u8/.test(name)),
    ),
    "utf8",
  );
  expect(media).toContain("#EXT-X-ALLOW-CACHE:NO");
  expect(files).toContain(media.match(/^https:\/\/cdn\.example\/talk\/(media\/.+)/m)[1]);
  expect(readFileSync(result.dash, "utf8").match(/<AdaptationSet[^>]*"video"/g)).toHaveLength(2);
  expect(rungsOf(result)[0].codecs).toMatch(/^avc1\.42/);
});

test("a manual rung keeps its size and its bitrate", async () => {
  const source = await colourClip({ seconds: 12, args: ["-vf", "noise=alls=20:allf=t"] });
  const result = await packaged(source, { rendition: ["320x180@400k", "160x90@0.1M"] });
  expect(sizesOf(result)).toEqual(["320x180", "160x90"]);
  for (const [index, wanted] of [400e3, 100e3].entries())
    expect(Math.abs(rungsOf(result)[index].averageBitsPerSecond / wanted - 1)).toBeLessThan(0.15);
});

test("a slide deck is planned far lighter than busy footage, with fewer rungs", async () => {
  const plan = async (source) =>
    (
      await planPackage(
        await made("content.mp4", ["-f", "lavfi", "-i", source, "-t", "2.4", ...H264, "-preset", "ultrafast"]),
      )
    ).renditions;
  const [slides, busy] = [await plan("smptebars=s=1280x720"), await plan("testsrc2=s=1280x720,noise=alls=12:allf=t")];
  expect(slides[0].expectedBitsPerSecond * 10).toBeLessThan(busy[0].expectedBitsPerSecond);
  expect(slides.length).toBeLessThan(busy.length);
});

test("hardware that fails its trial gives way to software, with a warning", async () => {
  const failing = join(scratch(), "ffmpeg");
  writeFileSync(failing, '#!/bin/sh\ncase "$*" in *h264_*) exit 1;; *) exec ffmpeg "$@";; esac\n', { mode: 0o755 });
  const result = await packaged(await colourClip(), { hardware: true, ffmpeg: failing });
  expect(rungsOf(result)[0].encoder).toBe("libx264");
  expect(result.warnings).toEqual([expect.stringContaining("No hardware encoder")]);
});

test("the first hardware encoder that passes its trial is chosen, for the rungs that it takes", async () => {
  // There is no device to test on, so this ffmpeg lists two encoders, fails one, and runs x264 for the other.
  const pretending = join(scratch(), "ffmpeg");
  const script = [
    'case "$*" in',
    '  *-encoders) ffmpeg "$@"; printf " V..... h264_nvenc a\\n V..... h264_videotoolbox b\\n"; exit;;',
    "  *h264_nvenc* | *=160x90*h264_videotoolbox*) exit 1;;",
    "esac",
    'for word; do shift; [ "$word" = h264_videotoolbox ] && word=libx264; set -- "$@" "$word"; done',
    'exec ffmpeg "$@"',
  ];
  writeFileSync(pretending, `#!/bin/sh\n${script.join("\n")}\n`, { mode: 0o755 });
  const result = await packaged(await colourClip(), { hardware: "auto", ffmpeg: pretending, heights: [180, 90] });
  expect(rungsOf(result).map(({ encoder }) => encoder)).toEqual(["h264_videotoolbox", "libx264"]);
  expect(result.warningCodes).toEqual(["encoder-fallback"]);
  expect(statSync(topRung(result)).size).toBeGreaterThan(10_000);
});

test.each([
  [{ segmentDuraton: 2 }, 'Did you mean "segmentDuration"'],
  [{ codec: "mpeg2" }, "h264, hevc, vp9, av1"],
  [{ rendition: "720p" }, "1280x720@2000k"],
  [{ audioBitrate: 128 }, "2500k"],
  [{ segmentType: "ts", format: "dash" }, "fMP4"],
  [{ segmentType: "ts", codec: "vp9" }, "only H.264"],
  [{ keyframeInterval: 5 }, "`segmentDuration`"],
  [{ segmentDir: "../elsewhere" }, "relative folder"],
  [{ hlsName: "../talk.m3u8" }, "file name"],
  [{ start: 30 }, "earlier `start`"],
  [{ adaptationSet: "180p,audio-1" }, "audio-1"],
])("%j is a usage error that says %s", async (options, words) => {
  expect(await refusal(await colourClip(), options)).toMatchObject({
    code: "invalid-options",
    message: expect.stringContaining(words),
  });
});
