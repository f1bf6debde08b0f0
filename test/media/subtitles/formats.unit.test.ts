import fc from "fast-check";
import { expect, test } from "vitest";
import { resolveSettings } from "../../../src/core/options/settings.ts";
import { labelsFromFileName } from "../../../src/core/text/track-labels.ts";
import { captionPairs } from "../../../src/media/subtitles/caption-data.ts";
import { CaptionField } from "../../../src/media/subtitles/cea-608.ts";
import { parseSubtitleFile } from "../../../src/media/subtitles/parse.ts";
import { BOTTOM_ROW, ERASE, letters, NEW_LINE, ROLL_UP } from "../../support/captions.ts";

const brief = (cues) => cues.map((cue) => [+cue.startSeconds.toFixed(3), +cue.endSeconds.toFixed(3), cue.text]);
const read = async (text, options) => brief(await parseSubtitleFile(text, "x", options));
const ttml = (body, root = "", head = "") =>
  `<?xml version="1.0"?>\n<tt xmlns="http://www.w3.org/ns/ttml" xmlns:s="urn:s" xmlns:p="urn:p" ${root}><head>${head}</head><body>${body}</body></tt>`;

test.each([
  ["talk.fr.srt", { language: "fr" }],
  ["C:\\films\\Talk.ENG.SDH.srt", { language: "en", role: "sdh" }],
  ["talk.forced.pt_BR.vtt", { language: "pt-BR", role: "forced" }],
  ["talk.French.default.srt", { language: "fr" }],
  ["talk.hi.srt", { language: "hi" }],
  ["talk.en.hi.srt", { language: "en", role: "sdh" }],
  ["https://example.com/a.de/zh-Hant.vtt?name=x.fr.srt", { language: "zh-Hant" }],
  ...["talk.srt", "Dr.No.srt", "talk.new.srt", "talk.ts.srt", "my-holiday.srt", "fr.talk.srt"].map((name) => [
    name,
    {},
  ]),
])("the file name %s gives %j", (name, labels) => {
  expect(labelsFromFileName(name)).toStrictEqual(labels);
});

test("a language and a role may follow a file, and a word that is neither is refused", async () => {
  const given = async (subtitle) => (await resolveSettings({ subtitle: [subtitle] })).subtitle[0];
  expect(await given("a.srt:en:SDH")).toEqual({ path: "a.srt", language: "en", role: "sdh" });
  expect(await given("C:\\a.srt:forced")).toEqual({ path: "C:\\a.srt", role: "forced" });
  expect(await given("subtitles:fr")).toEqual({ path: "subtitles", language: "fr" });
  for (const path of ["a:b.srt", "a:notes", "http://example.com:81/a"]) expect(await given(path)).toEqual({ path });
  await expect(given("a.srt:french")).rejects.toThrow('"french" is not a language code');
  await expect(given("a.srt:en:loud")).rejects.toThrow("commentary");
  await expect(resolveSettings({ audio: ["a.wav:en:sdh"] })).rejects.toThrow("commentary");
});

test.each([
  ["SBV", "0:00:01.000,0:00:02.500\nA & b\nc\n\n0:00:03.000,0:00:04.000\n12\n"],
  [
    "SAMI",
    "<sami><SYNC Start=1000><P Class=EN>A &amp;\n b<BR>c<Sync start='2500'><p>&nbsp;<SYNC Start=3000><P>12<SYNC Start=4000></sami>",
  ],
  ["TTML", ttml('<div begin="1s"><p end="1500ms">A &amp;\n b<br/>c</p><p begin="00:00:02" dur="30f">12</p></div>')],
  [
    "TTML in ticks",
    ttml('<p begin="10t" end="25t">A &amp; b<br/>c</p><p begin="30t" end="40t">12</p>', 'p:tickRate="10"'),
  ],
  [
    "TTML in sequence",
    ttml('<div timeContainer="seq"><p begin="1s" dur="1.5s">A &amp; b<br/>c</p><p begin="0.5s" dur="1s">12</p></div>'),
  ],
  [
    "SSA with a short Format line",
    "[Events]\nFormat: Start, End, Text\nDialogue: 0:00:01.00,0:00:02.50,A & b\\Nc\nDialogue: Marked=0,0:00:03.00,0:00:04.00,,,,,,,12",
  ],
])("%s is read", async (_, text) => {
  expect(await read(text)).toEqual([
    [1, 2.5, "A &amp; b\nc"],
    [3, 4, "12"],
  ]);
});

test("TTML keeps styles, the top of the screen and the times of spans", async () => {
  const head =
    '<style xml:id="a" s:fontStyle="italic"/><style xml:id="b" style="a b"/><region xml:id="r" s:origin="10% 5%"/>';
  const body = '<p region="r" begin="1s" end="3s">a <span style="b" begin="1s">b</span></p>';
  expect(await parseSubtitleFile(ttml(body, "", head), "x")).toEqual([
    { startSeconds: 1, endSeconds: 2, text: "a", settings: "line:5%" },
    { startSeconds: 2, endSeconds: 3, text: "a <i>b</i>", settings: "line:5%" },
  ]);
});

test("TTML's timecode runs at the stated frame rate", async () => {
  const root = 'p:timeBase="smpte" p:frameRate="24" p:frameRateMultiplier="1000 1001"';
  expect(await read(ttml('<p begin="01:00:00:00" end="01:00:01:06">a</p>', root))).toEqual([[3603.6, 3604.851, "a"]]);
});

test.each([
  ['<!DOCTYPE tt [<!ENTITY a "b">]><tt>&a;</tt>', "DOCTYPE"],
  [ttml("<p>a</div>"), "not well-formed"],
  [ttml("<div>".repeat(100)), "limit of 64"],
  [ttml('<p begin="soon">a</p>'), "line 2"],
  ["Scenarist_SCC V1.0\n\n00:00:01;00 94zz", "line 3"],
])("a broken file is refused with its cause (%#)", async (text, cause) => {
  await expect(read(text)).rejects.toMatchObject({
    code: "invalid-subtitles",
    message: expect.stringContaining(cause),
  });
});

test("SCC sends a pair with each frame, in drop-frame timecode or not", async () => {
  const scc = "Scenarist_SCC V1.0\n\n00:10:00;00\t9420 9420 9470 9470 c8e5 9137 942f 942f\n\n00:10:02;00\t942c 942c\n";
  expect(await read(scc)).toEqual([[600.2, 602.001, "He♪"]]);
  expect(await read(scc.replaceAll(";", ":"))).toEqual([[600.8, 602.602, "He♪"]]);
});

test("of SAMI's languages the one that was asked for is read, and a warning names the others", async () => {
  const sami =
    "<SAMI><STYLE>.KRCC {lang: kr-KR;} .ENCC {Name: English; lang: en-US;}</STYLE><SYNC Start=0><P Class=KRCC>네<P Class=ENCC>Yes";
  const warnings = [];
  expect(await read(sami, { language: "en", onWarning: (_code, text) => warnings.push(text) })).toEqual([
    [0, 4, "Yes"],
  ]);
  expect(await read(sami)).toEqual([[0, 4, "네"]]);
  expect(warnings).toEqual([expect.stringContaining("KRCC")]);
});

test("roll-up captions give a cue for each line, without the programme data between them", () => {
  const field = new CaptionField();
  const programme = [[0x01, 0x03], ...letters("TITLE"), [0x0f, 0x10]];
  const pairs = [ROLL_UP, BOTTOM_ROW, ...letters("ONE 1!"), ...programme, NEW_LINE, ...letters("TWO"), ERASE];
  for (const [seconds, pair] of pairs.entries()) field.add(seconds, ...pair);
  expect(field.take(20).map(brief)).toEqual([
    [
      [2, 10, "ONE 1!"],
      [10, 13, "ONE 1!\nTWO"],
    ],
    [],
  ]);
});

test("any bytes of caption data give cues that end after they start", () => {
  fc.assert(
    fc.property(fc.array(fc.uint8Array({ maxLength: 90, size: "max" })), (packets) => {
      const field = new CaptionField();
      for (const [seconds, bytes] of packets.entries()) {
        const pairs = captionPairs(Buffer.from([...Buffer.from("GA94\x03\x1f"), ...bytes]), true);
        for (const [, ...pair] of pairs) field.add(seconds, ...pair);
      }
      for (const cue of field.take(packets.length).flat()) expect(cue.endSeconds).toBeGreaterThan(cue.startSeconds);
    }),
    { seed: 608, numRuns: 30 },
  );
});
