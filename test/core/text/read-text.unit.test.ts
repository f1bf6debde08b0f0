import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { decodeText, readTextFile } from "../../../src/core/text/read-text.ts";
import { scratch } from "../../support/scratch.ts";

async function read(bytes, options = {}) {
  const warnings = [];
  const onWarning = (_code, message) => warnings.push(message);
  const text = await decodeText(bytes, "the file", { encodingOption: "--encoding", onWarning, ...options });
  return { text, warnings };
}

const SPEECH = {
  fr: [
    "Où est le café ? Il est là-bas, près de l'hôtel, à côté du théâtre. Ça a été très long.",
    "windows-1252",
    "macintosh",
  ],
  de: ["Ich möchte früh nach Hause, denn die Straßen sind später für alle überfüllt.", "windows-1252"],
  es: ["¿Dónde está el niño? Mañana será otro día, y él también vendrá aquí.", "windows-1252"],
  pt: ["Não sei se você já viu a estação, mas é lá que está o meu irmão.", "windows-1252"],
  it: ["Perché non è più qui? Sarà già andato in città, così ha detto.", "windows-1252"],
  pl: [
    "Nie wiem, gdzie są moje książki. Może zostały w łóżku, proszę sprawdź jeszcze dziś.",
    "windows-1250",
    "iso-8859-2",
  ],
  cs: [
    "Nevím, kde jsou tvoje klíče. Možná zůstaly ve městě, řekl mi to včera náš přítel.",
    "windows-1250",
    "iso-8859-2",
  ],
  hu: ["Nem tudom, hol van a fűszer. Először nézd meg a hűtőben, aztán szólj nekem.", "windows-1250"],
  ro: ["Nu ştiu unde sunt cărţile mele. Poate că au rămas în maşină până mâine.", "windows-1250"],
  hr: ["Ne znam gdje su ključevi. Možda će doći još večeras, rekao je moj rođak.", "windows-1250"],
  tr: ["Anahtarların nerede olduğunu bilmiyorum. Belki dışarıda kalmıştır, şimdi gidip bakacağım.", "windows-1254"],
  lt: ["Nežinau, kur yra mano raktai. Galbūt jie liko mašinoje, reikės paklausti tėčio ir jų draugų.", "windows-1257"],
  ru: [
    "Я не знаю, где мои ключи. Может быть, они остались в машине, надо пойти и посмотреть.",
    "windows-1251",
    "koi8-r",
    "cp866",
  ],
  el: ["Δεν ξέρω πού είναι τα κλειδιά μου. Ίσως να έμειναν στο αυτοκίνητο, θα πάω να τα βρω.", "windows-1253"],
  he: ["אני לא יודע איפה המפתחות שלי. אולי הם נשארו במכונית, אני הולך לבדוק את זה עכשיו.", "windows-1255"],
  ar: ["لا أعرف أين مفاتيحي. ربما بقيت في السيارة، سأذهب للبحث عنها الآن من أجل العودة إلى البيت.", "windows-1256"],
  th: ["ฉันไม่รู้ว่ากุญแจอยู่ที่ไหน บางทีอาจจะอยู่ในรถ เดี๋ยวฉันจะไปดู", "windows-874"],
  ja: [
    "鍵がどこにあるのか分かりません。車の中に置いてきたのかもしれないので、見に行ってきます。",
    "shift_jis",
    "euc-jp",
  ],
  zh: ["我不知道我的東西在哪裡。也許是在他們的車上，我現在就去看一看，你在這裡等我。", "big5", "gb18030"],
  ko: ["열쇠가 어디에 있는지 모르겠어요. 아마 차 안에 두고 온 것 같아서 지금 가서 보려고 합니다.", "euc-kr"],
};
const LEGACY = Object.entries(SPEECH).flatMap(([language, [text, ...encodings]]) =>
  encodings.map((encoding) => ({ language, text, encoding })),
);

test("every Unicode form, with or without a mark and with any line ending, gives the same text", async () => {
  const line = fc.string({ unit: fc.constantFrom(..."aZ é€ж語😀<1"), minLength: 1, maxLength: 10 });
  const form = fc.constantFrom("utf-8", "utf-16le", "utf-16be", "utf-32le", "utf-32be");
  const ending = fc.constantFrom("\n", "\r\n", "\r", "\r\r\n");
  await fc.assert(
    fc.asyncProperty(fc.array(line), form, fc.boolean(), ending, async (said, encoding, addBOM, newline) => {
      const lines = said.flatMap((words) => ["00:00:01,000 --> 00:00:02,000", words]).concat("the end");
      const bytes = iconv.encode(lines.join(newline), encoding, { addBOM });
      expect(await read(bytes)).toEqual({ text: lines.join("\n"), warnings: [] });
    }),
  );
});

test.each(LEGACY)("$language in $encoding is read, with a warning, when its language is known", async (sample) => {
  const { text, warnings } = await read(iconv.encode(sample.text, sample.encoding), { language: sample.language });
  expect(text).toBe(sample.text);
  expect(warnings).toEqual([expect.stringMatching(/which is a guess.*--encoding/)]);
});

test("with no language, a guess is nearly always right, and its warning quotes the text as it was read", async () => {
  const wrong = [];
  for (const sample of LEGACY) {
    const { text, warnings } = await read(iconv.encode(sample.text, sample.encoding));
    expect(text).toContain(/guess: "(.+)"\. Is/.exec(warnings.join())[1]);
    if (text !== sample.text) wrong.push(`${sample.language} ${sample.encoding}`);
  }
  expect(wrong.length, wrong.join()).toBeLessThan(2);
});

test.each(["Café", "It’s fine", "Grüße", "¿Qué tal, señor?", "£5 or €6"])(
  "%s alone is read as Western",
  async (said) => {
    const cue = `1\n00:00:01,000 --> 00:00:02,000\n${said}\n`;
    expect((await read(iconv.encode(cue, "windows-1252"))).text).toBe(cue);
  },
);

test("a named encoding is used with no warning, but does not spoil a UTF-8 file", async () => {
  const options = { encoding: "windows-1250" };
  expect(await read(Buffer.from("x\xf8x", "latin1"), options)).toEqual({ text: "xřx", warnings: [] });
  expect(await read(Buffer.from("xřx"), options)).toEqual({ text: "xřx", warnings: [] });
});

test("an unknown encoding, or one that the bytes do not fit, is an error", async () => {
  await expect(read(Buffer.from("a"), { encoding: "klingon" })).rejects.toMatchObject({ code: "invalid-options" });
  await expect(read(Buffer.from("a\n\xe9 ", "latin1"), { encoding: "utf-8" })).rejects.toThrow(
    /line 2 is not valid utf-8/,
  );
});

test("UTF-8 with a stray byte stays UTF-8, and the warning names the line", async () => {
  const { text, warnings } = await read(Buffer.concat([Buffer.from("déjà été là\n"), Buffer.from([0xe9])]));
  expect(text).toBe("déjà été là\n\ufffd");
  expect(warnings).toEqual([expect.stringContaining("line 2")]);
});

test("a zero byte is padding at the end of a file, and refused at the end of a line", async () => {
  const cue = "1\n00:00:01,000 --> 00:00:02,000\nHello there\n";
  expect((await read(Buffer.from(`${cue}\0\0`))).text).toBe(cue);
  await expect(read(Buffer.from(`${cue}\0\n${cue}`))).rejects.toThrow(/not text \(line 4/);
});

test("a missing, oversized or binary file is refused", async () => {
  const path = join(scratch(), "file");
  const options = { what: "list", maxBytes: 20 };
  await expect(readTextFile(path, options)).rejects.toMatchObject({ code: "input-not-found" });
  writeFileSync(path, "x".repeat(21));
  await expect(readTextFile(path, options)).rejects.toMatchObject({ code: "limit-exceeded" });
  writeFileSync(path, Buffer.from("\0\0\0\x18ftypisom\xff", "latin1"));
  await expect(readTextFile(path, options)).rejects.toThrow(/not text/);
});
