import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { cue, id3, insert, signal, tag, withEvents } from "../../media/events/streams.ts";
import { clickTimes, counting, frameNumbers, joined, playlist } from "../../support/decoded.ts";
import { clip, expectVerified, piped, startStream, tagPublisher, tagsOf, until } from "./streams.ts";

function listOf(result, id) {
  const path = join(dirname(result.hls), new RegExp(`${id}/\\w+\\.m3u8`).exec(readFileSync(result.hls, "utf8"))[0]);
  const { segments } = playlist(path);
  const starts = segments.map((_, index) => segments.slice(0, index).reduce((sum, { duration }) => sum + duration, 0));
  return { text: readFileSync(path, "utf8"), startFrames: starts.map((seconds) => Math.round(seconds * 25)) };
}

describe("a live recording", () => {
  test("has the breaks and tags of a transport stream, each on its exact frame, though the clock wraps inside a break", async () => {
    // ffmpeg starts a transport stream 1.4 s after its offset.
    const offset = 2 ** 33 / 90_000 - 2.6;
    const at = (frame) => offset + 1.4 + frame / 25;
    const plain = await clip({
      name: "plain.ts",
      seconds: 5,
      audio: false,
      args: ["-bf", "0", "-output_ts_offset", String(offset)],
    });
    const path = withEvents(plain, {
      3: cue(insert("out", 7, at(13), 1.2)),
      8: [cue(insert("out", 7, at(13), 1.2)), cue(insert("out", 8, at(50), 0.4))],
      12: cue(insert("cancel", 8)),
      20: tag(at(31), id3("Now playing")),
      60: cue(signal(at(77), [0x34, 9])),
      90: cue(signal(at(96), [0x35, 9])),
    });
    const result = await piped(path, ["--heights", "108,54"]);
    expect(result.warnings).toEqual([]);
    for (const id of ["108p", "54p", "audio"]) {
      const { text, startFrames } = listOf(result, id);
      expect(startFrames).toEqual([0, 13, 38, 43, 68, 77, 96, 121]);
      expect(text.match(/CUE-(OUT|IN)\b.*/g).map((line) => line.split(":")[0])).toEqual([
        "CUE-OUT",
        "CUE-IN",
        "CUE-OUT",
        "CUE-IN",
      ]);
      expect(text).toContain("CUE-OUT:1.200");
    }
    expect(await frameNumbers(joined(result, "54p"))).toEqual(counting(125));
    expect(readFileSync(result.dash, "utf8").match(/<Event /g)).toHaveLength(2);
    const media = ["108p", "audio"].map((id) => readFileSync(joined(result, id), "latin1")).join();
    expect(media).toMatch(/emsg.*Now playing/s);
    await expectVerified(result.output, { decode: true });
  });

  test("has the breaks of --cue and cue(), and no picture or sound is lost at their ends", async () => {
    const tags = tagsOf(await clip({ name: "clip.flv", seconds: 4 }));
    await using stream = await startStream("rtmp://127.0.0.1:0/live", { record: true, cue: ["0.44+0.36", 1.2] });
    expect(() => stream.cue(-1)).toThrow(expect.objectContaining({ code: "invalid-options" }));
    const publisher = await tagPublisher(stream);
    publisher.send(tags.filter(({ time }) => time < 2000));
    await until(() => stream.status.seconds > 1.5);
    stream.cue(0.6);
    publisher.send(tags.filter(({ time }) => time >= 2000));
    await publisher.end();
    const result = await stream.end();
    const { text, startFrames } = listOf(result, "108p");
    expect(startFrames.slice(0, 4)).toEqual([0, 11, 20, 30]);
    expect(text.match(/(?<=CUE-OUT:)[\d.]+/g).map(Number)).toEqual([0.36, 0, 0.6]);
    expect(text).toMatch(/CUE-OUT:0.600\n(#.*\n)*#EXTINF:0.60*,\n.*\n(#.*\n)*#EXT-X-CUE-IN/);
    expect(new Set(await frameNumbers(joined(result, "108p"))).size).toBe(100);
    expect(await clickTimes(joined(result, "audio"))).toHaveLength(4);
    await expectVerified(result.output, { decode: true });
  });
});
