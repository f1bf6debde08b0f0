import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { convert, probe } from "../../src/index.ts";
import { uint } from "../../src/media/containers/bytes.ts";
import { openAudio } from "../../src/tools/frames/index.ts";
import { clickingAudio, H264, made, numberedPicture } from "../support/clips.ts";
import { clickTimes, counting, frameNumbers, joined, packaged, refusal, topRung } from "../support/decoded.ts";
import { ffmpeg } from "../support/ffmpeg.ts";
import { readAll } from "../support/frames.ts";
import { scratch } from "../support/scratch.ts";
import { edited, levelAt, PICTURE, tone } from "./sources.ts";

describe("MP4's own PCM", () => {
  /** ffmpeg 5 cannot write it, so a QuickTime file's sample entry is rewritten. */
  async function pcmFile(codec) {
    const [, kind, bits, order] = /_([sf])(\d+)(.e)/.exec(codec);
    const quickTime = await made("pcm.mov", [...PICTURE, ...tone(1000), ...H264, "-c:a", codec]);
    const source = edited(quickTime, (bytes) => {
      const entry = bytes.lastIndexOf("stsd") + 12;
      const end = entry + bytes.readUInt32BE(entry);
      bytes.write(kind === "f" ? "fpcm" : "ipcm", entry + 4);
      bytes.writeUInt16BE(0, entry + 16);
      const config = [...uint(4, 14), ...Buffer.from("pcmC"), 0, 0, 0, 0, Number(order === "le"), Number(bits)];
      bytes.set([...config, ...uint(4, end - entry - 50), ...Buffer.from("free")], entry + 36);
    });
    return { source, quickTime };
  }

  test.each(["pcm_s24le", "pcm_s24be", "pcm_s32be", "pcm_f32le"])("as %s keeps every sample", async (codec) => {
    const { source, quickTime } = await pcmFile(codec);
    const output = join(scratch(), "a.wav");
    await convert(source, { output });
    const samples = (file) => ffmpeg("-i", file, "-f", "s16le", "-");
    expect(await samples(output)).toEqual(await samples(quickTime));
  });

  test("of 24 bits is right in a probe, a package and the frame reader", async () => {
    const { source } = await pcmFile("pcm_s24le");
    expect((await probe(source)).audio).toMatchObject([{ codec: "pcm_s24le" }]);
    expect(await levelAt(joined(await packaged(source), "audio-1"), 1000)).toBeCloseTo(-18, 0);
    const frames = await readAll(await openAudio(source));
    expect(Math.max(...frames.map(({ data }) => Math.max(...data)))).toBeCloseTo(1 / 8, 2);
  });
});

describe("an edit list's speed", () => {
  /** Three seconds of media, in which each track has these edits: `[seconds, from, speed]`. */
  async function withEdits(...edits) {
    const media = [...numberedPicture({ seconds: 3 }), ...clickingAudio({ seconds: 3 })];
    const plain = await made("plain.mov", [...media, ...H264, "-c:a", "pcm_s16le", "-movie_timescale", "1000"]);
    return edited(plain, (bytes) => {
      let result = bytes;
      for (const at of [bytes.lastIndexOf("elst"), bytes.indexOf("elst", bytes.lastIndexOf("moov"))]) {
        const [timescale, delay] = [bytes.readUInt32BE(bytes.indexOf("mdhd", at) + 16), bytes.readUInt32BE(at + 16)];
        const rows = edits.flatMap(([seconds, from, speed]) => [
          seconds * 1000,
          delay + from * timescale,
          speed * 2 ** 16,
        ]);
        const list = Buffer.from([edits.length, ...rows].flatMap((value) => uint(4, value)));
        for (const type of ["moov", "trak", "edts", "elst"]) {
          const size = result.lastIndexOf(type, at) - 4;
          result.writeUInt32BE(result.readUInt32BE(size) + list.length - 16, size);
        }
        result = Buffer.concat([result.subarray(0, at + 8), list, result.subarray(at + 24)]);
      }
      return result;
    });
  }
  /** Stretching smears a click, so each must be within one of the source's frames, at the speed there. */
  async function expectClicks(file, ...expected) {
    const clicks = await clickTimes(file);
    expect(clicks).toHaveLength(expected.length);
    for (const [index, [seconds, speed]] of expected.entries())
      expect(Math.abs(clicks[index] - seconds)).toBeLessThan(0.04 / Math.min(1, speed));
  }

  test("slows the picture and the sound of a package", async () => {
    const result = await packaged(await withEdits([6, 0, 0.5]));
    expect(result.durationSeconds).toBeCloseTo(6, 1);
    expect(await frameNumbers(topRung(result))).toEqual(counting(75));
    await expectClicks(joined(result, "audio-1"), [1, 0.5], [3, 0.5], [5, 0.5]);
  });

  test("may change within a clip that starts late", async () => {
    const output = join(scratch(), "a.mkv");
    await convert(await withEdits([0.8, 0.4, 1], [2.4, 1.2, 0.25], [0.6, 1.8, 2]), { output, videoCodec: "ffv1" });
    expect((await probe(output)).durationSeconds).toBeCloseTo(3.8, 1);
    expect((await frameNumbers(output))[0]).toBe(10);
    await expectClicks(output, [0.1, 1], [2, 0.25], [3.55, 2]);
  });

  test("is refused where the list also cuts", async () => {
    expect(await refusal(await withEdits([1, 0, 1], [2, 2, 0.5]))).toMatchObject({ code: "unsupported" });
  });
});
