// What publishers really send. Each is sent all at once, which a stream encodes as fast as it can before it sets its clock.
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { packageLive } from "../../../src/server/live/index.ts";
import { CAPTIONS, captionedClip } from "../../support/captions.ts";
import { runCli } from "../../support/cli.ts";
import { H264, made } from "../../support/clips.ts";
import { audioOf, clickTimes, colours, counting, expectColours, frameNumbers, joined } from "../../support/decoded.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { scratch } from "../../support/scratch.ts";
import {
  AUDIO,
  clip,
  DATA,
  expectVerified,
  piped,
  startStream,
  tagPublisher,
  tagsOf,
  until,
  VIDEO,
} from "./streams.ts";

const lavfi = (...graphs) => graphs.flatMap((graph) => ["-f", "lavfi", "-i", graph]);
const flv = async (shape) => tagsOf(await clip({ name: "clip.flv", ...shape }));
const masterOf = ({ hls }) => readFileSync(hls, "utf8");
const topOf = (result) => joined(result, result.renditions[0].id);
const distinct = (numbers) => numbers.filter((number, index) => number !== numbers[index - 1]);

/** Records what each publisher sends in turn. */
async function record(publishers) {
  await using stream = await startStream("rtmp://127.0.0.1:0/live", { record: true });
  for (const [index, tags] of publishers.entries()) {
    const publisher = await tagPublisher(stream);
    publisher.send(tags);
    await publisher.end();
    if (index + 1 < publishers.length) await until(() => stream.status.connections > index && !stream.status.input);
  }
  return await stream.end();
}

/** The level of a tone in the left channel, in dBFS. */
async function levelOf(result, id, hertz) {
  const samples = (await audioOf(joined(result, id), "pan=mono|c0=c0")).subarray(9600, 33_600);
  const part = (wave) =>
    samples.reduce((sum, sample, at) => sum + sample * wave((2 * Math.PI * hertz * at) / 48_000), 0);
  return Math.round(20 * Math.log10((2 * Math.hypot(part(Math.sin), part(Math.cos))) / samples.length));
}

describe("a live stream", () => {
  test.each([
    ["starts late", (tag) => tag.time >= 3000 && tag, [3.5]],
    ["pauses", (tag) => (tag.time < 1000 || tag.time >= 3000) && tag, [0.5, 3.5]],
    ["is an hour ahead", (tag) => ({ ...tag, time: tag.time + 3_600_000 }), [0.5, 1.5, 2.5, 3.5]],
  ])("has every picture, and its sound in step, when that %s", async (_, change, clicks) => {
    const tags = (await flv({ seconds: 4 })).filter(({ type }) => type !== DATA);
    const result = await record([
      tags.flatMap((tag) => (tag.type === AUDIO && !tag.isHeader ? change(tag) || [] : tag)),
    ]);
    const numbers = await frameNumbers(topOf(result));
    expect(distinct(numbers)).toEqual(counting(100));
    const heard = await clickTimes(joined(result, "audio"));
    expect(heard).toHaveLength(clicks.length);
    for (const [index, seconds] of heard.entries())
      expect(Math.abs(numbers[Math.floor(seconds * 25)] - clicks[index] * 25)).toBeLessThan(1.6);
    expect(result.warnings).toEqual([]);
  });

  test("that has begun as sound alone starts again, with all its sound, when a picture comes after 14 s", async () => {
    const tags = (await flv({ seconds: 16, args: ["-g", "25", "-sc_threshold", "0", "-bf", "0"] })).filter(
      ({ type }) => type !== DATA,
    );
    await using stream = await startStream("rtmp://127.0.0.1:0/live", { record: true });
    const publisher = await tagPublisher(stream);
    publisher.send(tags.filter(({ type, time }) => type === AUDIO && time < 14_000));
    await until(() => stream.status.seconds > 13);
    publisher.send(tags.filter(({ type, time, isHeader }) => time >= 14_000 || (type === VIDEO && isHeader)));
    await publisher.end();
    const result = await stream.end();
    const numbers = await frameNumbers(topOf(result));
    expect(distinct(numbers)).toEqual([0, ...counting(50, 350)]);
    const heard = await clickTimes(joined(result, "audio"));
    expect(heard).toHaveLength(16);
    expect(Math.abs(numbers[Math.floor(heard[15] * 25)] - 15.5 * 25)).toBeLessThan(1.6);
    await expectVerified(result.output, { decode: true });
  });

  test("of sound alone is recorded, and the centre of 5.1 keeps the loudness that package gives it", async () => {
    const centre = await made("centre.flv", [
      ...lavfi("aevalsrc=0|0|0.3*sin(2*PI*1000*t)|0|0|0:c=5.1:s=44100:d=1.5"),
      "-c:a",
      "aac",
    ]);
    const result = await record([tagsOf(centre)]);
    expect([result.renditions, result.warnings]).toEqual([[], []]);
    expect(await levelOf(result, "audio", 1000)).toBe(-13);
    await expectVerified(result.output, { decode: true });
  });

  test("keeps a square square when the phone is turned, at the rate that arrives and not the one that is claimed", async () => {
    const square = (size) =>
      made("square.flv", [
        ...lavfi(`color=black:s=${size}:r=30:d=1.2,drawbox=iw/2-32:ih/2-32:64:64:white:fill`),
        ...[...H264, "-bf", "0", "-bsf:v", "h264_metadata=tick_rate=30"],
      ]);
    const [wide, tall] = (await Promise.all(["192x108", "108x192"].map(square))).map((path) =>
      tagsOf(path).filter(({ type }) => type === VIDEO),
    );
    const result = await record([
      [...wide, ...tall.map((tag) => ({ ...tag, time: tag.time + 1200, due: tag.due + 1200 }))],
    ]);
    expect(masterOf(result)).toContain("FRAME-RATE=30.000");
    const cells = await colours(topOf(result), { across: 192, down: 108, at: 60 });
    const white = (isIn) => cells.filter(([red], at) => isIn(at) && red > 128).length;
    expect([white((at) => Math.floor(at / 192) === 54), white((at) => at % 192 === 96)]).toEqual([36, 36]);
  });

  test("has one colour, though its publishers have three sets of colours, and one of them is HDR", async () => {
    const painted = (matrix, filter, tags) =>
      made("painted.flv", [
        ...lavfi("color=0x906040:s=96x54:r=25:d=1.2,format=rgb24"),
        "-vf",
        filter,
        ...H264,
        "-colorspace",
        matrix,
        ...tags,
      ]);
    const sdr = (matrix) =>
      painted(matrix, `scale=out_color_matrix=${matrix}`, ["-color_primaries", "bt709", "-color_trc", "bt709"]);
    const toPq = "zscale=tin=bt709:pin=bt709:t=smpte2084:p=bt2020:m=bt2020nc:r=limited:npl=203,format=yuv420p10le";
    const hdr = painted("bt2020nc", toPq, [
      "-pix_fmt",
      "yuv420p10le",
      "-color_primaries",
      "bt2020",
      "-color_trc",
      "smpte2084",
    ]);
    const [first, second, third] = (await Promise.all([sdr("bt709"), sdr("smpte170m"), hdr])).map(tagsOf);
    const later = third.map((tag) => ({ ...tag, time: tag.time + 1200, due: tag.due + 1200 }));
    const result = await record([first, [...second, ...later]]);
    const bytes = await ffmpeg("-i", topOf(result), "-vf", "format=rgb24,scale=1:1", "-f", "rawvideo", "-");
    const shown = counting(bytes.length / 3)
      .map((frame) => [...bytes.subarray(3 * frame, 3 * frame + 3)])
      .filter(([red]) => red > 20);
    expect(shown.length).toBeGreaterThanOrEqual(80);
    expectColours(
      shown,
      shown.map(() => [0x90, 0x60, 0x40]),
      5,
    );
  });

  test("is deinterlaced over RTMP too", async () => {
    const bar = "color=black:s=96x64:r=50:d=1[b];color=white:s=16x64:r=50:d=1[w];[b][w]overlay=x='mod(n*8,80)'";
    const fields = await made("fields.flv", [
      ...lavfi(bar),
      "-vf",
      "tinterlace=interleave_top,setfield=tff",
      ...H264,
      "-flags",
      "+ilme+ildct",
    ]);
    const isCombed = async (path) => {
      const cells = (await colours(path, { across: 96, down: 64, at: 6 })).map(([red]) => red);
      return cells.some(
        (value, at) => Math.abs(value - cells[at - 96]) > 100 && Math.abs(value - cells[at + 96]) > 100,
      );
    };
    expect([await isCombed(fields), await isCombed(topOf(await record([tagsOf(fields)])))]).toEqual([true, false]);
  });

  test("has each audio track of an Enhanced RTMP publisher", async () => {
    const tone = async (hertz) =>
      tagsOf(await made("tone.flv", [...lavfi(`sine=${hertz}:r=48000:d=1.2`), "-c:a", "aac"]));
    const second = (await tone(500))
      .filter(({ type }) => type === AUDIO)
      .map((tag) => ({
        ...tag,
        body: Buffer.from([0x95, tag.body[1], ...Buffer.from("mp4a"), 1, ...tag.body.subarray(2)]),
      }));
    const result = await record([[...(await tone(1000)), ...second]]);
    expect([await levelOf(result, "audio", 1000), await levelOf(result, "audio-2", 500)]).toEqual([-18, -18]);
  });

  const broadcast = () =>
    made("broadcast.ts", [
      ...lavfi(
        "color=gray:s=96x54:r=25:d=1.2",
        ...[300, 1000, 500].map((hertz) => `sine=${hertz}:r=48000:d=1.2`),
        "sine=2000:r=48000:d=1.2",
      ),
      ...[0, 1, 2, 3, 4].flatMap((input) => ["-map", String(input)]),
      ...["-c:v", "mpeg2video", "-c:a", "mp2", "-c:a:2", "ac3", "-disposition:a:0", "visual_impaired"],
      ...["eng", "eng", "fra"].flatMap((language, index) => [`-metadata:s:a:${index}`, `language=${language}`]),
      ...["-program", "program_num=5:st=4", "-program", "program_num=7:st=0:st=1:st=2:st=3"],
    ]);

  test("from a broadcast has the programme with video, and every audio track with its language and role", async () => {
    const result = await piped(await broadcast());
    expect(result.warningCodes).toEqual(["program-chosen"]);
    const rows = masterOf(result).match(/TYPE=AUDIO.*/g);
    expect(
      rows.map((row) => [
        /LANGUAGE="(\w+)"/.exec(row)[1],
        row.includes("DEFAULT=YES"),
        row.includes("describes-video"),
      ]),
    ).toEqual([
      ["en", true, false],
      ["fr", false, false],
      ["en", false, true],
    ]);
    const levels = [
      ["audio", 300],
      ["audio-2", 1000],
      ["audio-3", 500],
    ].map(([id, hertz]) => levelOf(result, id, hertz));
    expect(await Promise.all(levels)).toEqual([-18, -18, -18]);
  });

  test.each([
    [["--program", "5"], 2000, 0],
    [["--audio-tracks", "fr"], 500, 1],
    [["--audio-map", "3+2"], 500, 1],
  ])("with %j has only the sound of %i Hz on its left", async (flags, hertz, rungs) => {
    const result = await piped(await broadcast(), flags);
    expect(masterOf(result)).not.toContain("audio-2");
    expect([await levelOf(result, "audio", hertz), result.renditions.length]).toEqual([-18, rungs]);
    expect(await levelOf(result, "audio", 1000)).toBeLessThan(-50);
  });

  test.each([
    ["--program", "6"],
    ["--audio-tracks", "de"],
  ])("is refused with %s %s, which the input lacks", async (...flags) => {
    const { stdout } = await runCli(["live", "-", "-o", join(scratch(), "out"), "--json", ...flags], {
      input: readFileSync(await broadcast()),
    });
    expect(JSON.parse(stdout).error.code).toBe("invalid-options");
  });

  test.each([
    ["clip.mkv", []],
    ["clip.webm", ["-c:v", "libvpx", "-deadline", "realtime", "-c:a", "libopus", "-live", "1"]],
    ["clip.mp4", ["-movflags", "frag_keyframe+empty_moov"]],
    ["clip.flv", ["-c:v", "flv", "-q:v", "3", "-c:a", "libmp3lame", "-ar", "44100"]],
  ])("is read from a pipe of %s", async (name, args) => {
    const result = await piped(await clip({ name, seconds: 2, args }));
    const numbers = await frameNumbers(topOf(result));
    expect(distinct(numbers)).toEqual(counting(50));
    expect(await clickTimes(joined(result, "audio"))).toHaveLength(2);
  });

  test.each(["a pipe", "a file"])(
    "from %s has the closed captions as a subtitle track, though they start late",
    async (kind) => {
      const path = await captionedClip("captioned.ts", [...H264, "-bf", "2", "-g", "25"]);
      const output = join(scratch(), "out");
      const result = await (kind === "a pipe"
        ? piped(path)
        : packageLive(path, { output, record: true, segmentDuration: 1, poster: false, thumbnails: false }));
      const list = join(dirname(result.hls), /TYPE=SUBTITLES.*URI="(.+?)"/.exec(masterOf(result))[1]);
      const text = readFileSync(list, "utf8")
        .match(/^[^#\n].*/gm)
        .map((name) => readFileSync(join(dirname(list), name), "utf8"))
        .join("\n");
      const cues = [...text.matchAll(/00:([\d.]+) --> (?:00:)?00:([\d.]+).*\n(.+)/g)];
      for (const { from, to, text: line } of CAPTIONS) {
        const times = cues.filter((cue) => cue[3] === line).flatMap((cue) => [cue[1] * 25, cue[2] * 25]);
        expect([Math.min(...times), Math.max(...times)].map(Math.round)).toEqual([from, to]);
      }
      await expectVerified(result.output);
    },
  );
});
