import fc from "fast-check";
import { expect, test } from "vitest";
import { languageName, languageTag } from "../../src/text/language.ts";

test("any spelling of a language gives its shortest tag", () => {
  const tags = { ger: "de", DEU: "de", " eng ": "en", hun: "hu", cze: "cs", ces: "cs", pt_br: "pt-BR", iw: "he" };
  const longer = { "ZH-hant-tw": "zh-Hant-TW", "spa-419": "es-419", yue: "yue", nor: "no", qaa: "qaa" };
  for (const [typed, tag] of Object.entries({ ...tags, ...longer })) expect(languageTag(typed)).toBe(tag);
});

test("what names no language gives no tag", () => {
  for (const typed of [undefined, "", "und", "xx", "english", 'en"', "en-", "en-a", "123", "fr\nx"]) {
    expect(languageTag(typed), typed).toBeUndefined();
  }
});

test("a tag is its own tag, and is safe to put in a manifest", () => {
  fc.assert(
    fc.property(fc.stringMatching(/^[a-zA-Z]{2,3}([-_][a-zA-Z0-9]{1,5}){0,2}$/), (typed) => {
      const tag = languageTag(typed);
      expect(languageTag(tag)).toBe(tag);
      expect(tag ?? "").toMatch(/^[a-zA-Z\d-]*$/);
    }),
  );
});

test("a language is named in English, or by its tag", () => {
  expect(["de", "hu", "pt-BR", "qaa"].map(languageName)).toEqual(["German", "Hungarian", "Portuguese (Brazil)", "qaa"]);
});
