import { readFileSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { MAX_SUBTITLE_BYTES, parseSubtitles } from "../../../src/media/subtitles/parse.ts";
import { readSubtitleFile } from "../../../src/media/subtitles/read-file.ts";
import { webVtt } from "../../../src/media/subtitles/webvtt.ts";
import { subtitleFixture, TALK_CUES } from "../../support/browser/subtitles.ts";
import { scratch } from "../../support/scratch.ts";

const TIMES = "00:00:01,000 --> 00:00:02,000";
const texts = (content) => parseSubtitles(content, "x").map(({ text }) => text);
const dialogue = (text) => `[Events]\nDialogue: 0,0:00:01.00,0:00:02.00,Default,,0,0,0,,${text}`;

test.each(["srt", "vtt", "ass"])("%s gives the same cues however it is saved, whatever its name", async (format) => {
  const clean = readFileSync(subtitleFixture(`talk.${format}`), "utf8");
  const path = join(scratch(), "talk.txt");
  for (const encoding of ["utf-8", "utf-16le", "utf-16be", "windows-1252"]) {
    for (const text of [
      clean,
      clean.replaceAll("\n", "\r\n"),
      `\n\n${clean.replaceAll("\n\n", " \n\n\n")}`,
      clean.trim(),
    ]) {
      const warnings = [];
      writeFileSync(path, iconv.encode(text, encoding, { addBOM: true }));
      expect(await readSubtitleFile(path, { onWarning: (_code, message) => warnings.push(message) })).toEqual(
        TALK_CUES,
      );
      expect(warnings).toHaveLength(encoding === "windows-1252" ? 1 : 0);
    }
  }
});

test("SRT may have a blank line after every line, none at all, or no numbers", () => {
  const clean = readFileSync(subtitleFixture("talk.srt"), "utf8");
  for (const text of [clean.replaceAll("\n", "\n\n"), clean.replaceAll("\n\n", "\n"), clean.replace(/^\d\n/gm, "")]) {
    expect(parseSubtitles(text, "x")).toEqual(TALK_CUES);
  }
});

test("a cue that is only a number is kept", () => {
  expect(texts(`1\n${TIMES}\n1984\n\n2\n${TIMES}\n42\n`)).toEqual(["1984", "42"]);
  expect(texts(`${TIMES}\n1984\n\n${TIMES}\n42\n`)).toEqual(["1984", "42"]);
  expect(texts(`1\n${TIMES}\n\n2\n${TIMES}\n42\n`)).toEqual(["42"]);
});

test.each([
  "0:1:2.5-->0:1:3.25",
  "01:02,500 -> 01:03,250",
  "00:01:02:500 --> 00:01:03:250",
  " 00: 01: 02,500  -->  00: 01: 03,250  X1:10 X2:20 Y1:5 Y2:9",
])("the times %s are understood", (times) => {
  expect(parseSubtitles(`1\n${times}\nHi`, "x")).toEqual([{ startSeconds: 62.5, endSeconds: 63.25, text: "Hi" }]);
});

test("a cue with unreadable times is left out with its line number, and does not join its neighbour", () => {
  const warnings = [];
  const cues = parseSubtitles(`1\n${TIMES}\nKept\n\n2\n00:00:0x,000 --> 00:00:04,000\nLost\n`, "x", (_code, m) =>
    warnings.push(m),
  );
  expect(cues.map(({ text }) => text)).toEqual(["Kept"]);
  expect(warnings).toEqual([expect.stringContaining("line 6")]);
});

test.each([
  [`${TIMES}\n<font color="red"><B>a <i>b</B> c</font>`, "<b>a <i>b</i></b> <i>c</i>"],
  [`${TIMES}\n<sighs> a --> b &amp; c<br/>{\\i1}d`, "&lt;sighs&gt; a --&gt; b &amp; c\n<i>d</i>"],
  [`${TIMES}\n<script>alert(1)</script>`, "&lt;script&gt;alert(1)&lt;/script&gt;"],
  [`WEBVTT\n\n${TIMES}\n<c.red>a</c> <00:01.500>&#233;\n\nNOTE no\n`, "a é"],
  [`WEBVTT\n\n${TIMES}\n<ruby>語<rt>ご</rt></ruby>`, "語(ご)"],
  [dialogue("{\\b700\\bord2}a,{\\r} b{note}\\N\\N{\\k20\\pos(1,2)}c"), "<b>a,</b> b\nc"],
])("the markup of %j is reduced to bold, italic and underline", (content, text) => {
  expect(texts(content)).toEqual([text]);
});

test("a cue keeps its place on the screen", () => {
  const settings = (content) => parseSubtitles(content, "x")[0].settings;
  expect(settings(`${TIMES}\n{\\an8}a`)).toBe("line:5%");
  expect(settings(dialogue("{\\an8}a"))).toBe("line:5%");
  expect(settings(`WEBVTT\n\n${TIMES} region:x align:middle line:10%\na`)).toBe("align:center line:10%");
});

test("another format, a binary file and an oversized one are refused", async () => {
  const path = join(scratch(), "talk.srt");
  const read = () => readSubtitleFile(path, { onWarning: () => {} });
  for (const content of ["{1}{25}MicroDVD", Buffer.from("PG\0\0\0\x01\xff\x16x", "latin1")]) {
    writeFileSync(path, content);
    await expect(read()).rejects.toMatchObject({ code: "invalid-subtitles" });
  }
  truncateSync(path, MAX_SUBTITLE_BYTES + 1);
  await expect(read()).rejects.toMatchObject({ code: "limit-exceeded" });
});

test("very long lines of unclosed markup are read to their end", () => {
  for (const filler of ["{", "<b ", "1 ", " ", "\n", "{\\", "1:"]) {
    const line = `${filler.repeat(300_000)}end`;
    expect(texts(`${TIMES}\na\n${line}`)[0]).toMatch(/end$/);
    expect(texts(dialogue(line.replaceAll("\n", "\\N")))[0]).toMatch(/end$/);
  }
});

test("WebVTT is shifted, clipped to the programme and mapped to the media's clock", () => {
  expect(webVtt(TALK_CUES, { offsetSeconds: -2.5, durationSeconds: 2, mpegtsTicks: 900 })).toBe(
    "WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:00:00.000,MPEGTS:900\n\n" +
      `00:00:00.000 --> 00:00:00.750\n${TALK_CUES[1].text}\n\n00:00:01.500 --> 00:00:02.000\n${TALK_CUES[2].text}\n\n`,
  );
});

test("whatever a cue says, the WebVTT written for it reads back as the same single cue", () => {
  const piece = fc.constantFrom(
    ..."<i> </i> <b> </u> < > & &lt; --> \n \n\n NOTE é 7 {\\i1} \\N \u00a0 \x07".split(" "),
    " ",
  );
  fc.assert(
    fc.property(fc.array(piece), fc.nat(400_000_000), (pieces, milliseconds) => {
      const cues = parseSubtitles(`${TIMES}\nx${pieces.join("")}`, "x");
      const written = webVtt(cues, { offsetSeconds: milliseconds / 1000, durationSeconds: 1e6 });
      expect(written.trim().split(/\n\s*\n/)).toHaveLength(2);
      const [cue] = parseSubtitles(written, "x");
      expect(cue.text).toBe(cues[0].text);
      expect(cue.startSeconds).toBe((milliseconds + 1000) / 1000);
    }),
  );
});
