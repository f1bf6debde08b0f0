import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { colourClip, H264, made, numberedClip, numberedPicture } from "../../support/clips.ts";
import { counting, frameNumbers, joined, packaged, refusal, rungsOf, streamOf } from "../../support/decoded.ts";
import { ffprobe } from "../../support/ffmpeg.ts";
import { toHdr } from "../../support/hdr.ts";

test("no thumbnail sheet is over 1080 pixels a side", async () => {
  const source = await numberedClip({ size: "192x192", rate: 5, seconds: 37, audio: false });
  const { output } = await packaged(source, { segmentDuration: 1, thumbnails: true, preset: "fast" });
  const sheets = readdirSync(join(output, "thumbnails")).filter((name) => name.endsWith(".jpg"));
  expect(sheets).toHaveLength(2);
  expect(await streamOf(join(output, "thumbnails", sheets[0]))).toMatchObject({ width: 960, height: 960 });
});

test("a package with HDR rungs alone says how to add SDR ones", async () => {
  const picture = ["-f", "lavfi", "-i", "testsrc2=s=128x72:d=0.2"];
  const source = await made("hdr-only.mkv", [...picture, "-vf", toHdr("smpte2084"), "-c:v", "ffv1"]);
  const warningsWith = async (codec) => (await packaged(source, { codec, preset: "fast" })).warnings;
  expect(await warningsWith("hevc")).toEqual([expect.stringMatching(/Every rung is HDR.*--codec h264,hevc/)]);
  expect(await warningsWith("h264,hevc")).toEqual([]);
});

test("VP9's level allows for the frame rate", async () => {
  // The size fits level 1.1, but its 3,456,000 samples a second need level 2.
  const result = await packaged(await colourClip({ rate: 60, seconds: 0.2 }), { codec: "vp9", preset: "fast" });
  for (const manifest of [result.hls, result.dash]) expect(readFileSync(manifest, "utf8")).toContain("vp09.00.20.08");
});

test("beside a copied rung, another has the same keyframes over 130 uneven segments", async () => {
  const keyframes = ["-force_key_frames", "expr:eq(mod(n,5),0)+eq(mod(n,5),2)", "-bf", "0", "-sc_threshold", "0"];
  const picture = numberedPicture({ size: "96x64", rate: 5, seconds: 65 });
  const source = await made("uneven.mp4", [...picture, ...H264, ...keyframes]);
  const commands = [];
  const logger = { debug: (line) => commands.push(line) };
  const options = { passthrough: true, heights: [64, 32], segmentDuration: 0.5, threads: 1, logger };
  const result = await packaged(source, options);
  const files = rungsOf(result).map(({ id }) => joined(result, id));
  const flagsOf = async (file) =>
    (await ffprobe("-show_entries", "packet=flags", file)).packets.map(({ flags }) => flags[0]);
  expect(await flagsOf(files[1])).toEqual(await flagsOf(files[0]));
  expect(await frameNumbers(files[1])).toEqual(counting(325));
  // ffmpeg refuses an expression that nests 100 deep, which a sum of one term a segment would.
  const expressions = commands.flatMap((line) => /expr:\S+/.exec(line)?.[0] ?? []);
  expect(expressions.join()).toContain("if(lt(n,");
  expect(expressions.join()).not.toContain("+");
});

test("a wrong encoder option is refused before any segment is written", async () => {
  const error = await refusal(await colourClip(), { encoderOption: "x264-params=bframez=2" });
  expect(error).toMatchObject({ code: "invalid-options", message: expect.stringContaining("bframez") });
});
