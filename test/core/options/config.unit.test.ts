import { writeFileSync } from "node:fs";
import { join } from "node:path";
import iconv from "iconv-lite";
import { expect, test } from "vitest";
import { z } from "zod";
import { readConfig } from "../../../src/core/options/parsing/config.ts";
import { scratch } from "../../support/scratch.ts";

function read(content) {
  const path = join(scratch(), "reelpack.json");
  writeFileSync(path, content);
  return readConfig(path, { heights: z.unknown(), output: z.unknown(), segmentDuration: z.unknown() });
}

test.each(["utf-8", "utf-16le", "utf-16be"])("a config file in %s with CRLF reads the same", async (encoding) => {
  const text = '{\r\n  "version": 1,\r\n  "heights": [720],\r\n  "output": "été"\r\n}\r\n';
  for (const addBOM of [true, false]) {
    expect(await read(iconv.encode(text, encoding, { addBOM }))).toEqual({ heights: [720], output: "été" });
  }
});

test.each([
  ['{"segment-duration": 2}', /Unknown option "segment-duration" in .*reelpack.json. Did you mean "segmentDuration"/],
  ['{"__proto__": {}, "constructor": 1}', /"__proto__".*\n.*"constructor"/],
  ['{"version": 2}', /version 2.*Upgrade/],
  ["[1]", /one object/],
  ['{\n  "heights": [720],\n}', /line 3, column 1 is not valid.*no comma before/],
  ['{\n  "output": "C:\\videos"}', /line 2, column 1\d is not valid.*doubled backslashes/],
  ["{ // note\n}", /line 1, column 3 is not valid. JSON has no comments/],
  ["{“output”: 1}", /straight double quotes/],
  ['{"output": "a", "output": "b"}', /line 1: "output" is given twice/],
  ['{"output": ', /line 1, column \d+ is not valid/],
  [Buffer.from('{"output": "été"}', "latin1"), /Save it as UTF-8/],
])("the config %s is refused with its cause", async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test("a config file that is too large or too deep is refused", async () => {
  await expect(read(" ".repeat(2 ** 20 + 1))).rejects.toMatchObject({ code: "limit-exceeded" });
  await expect(read("[".repeat(500_000))).rejects.toMatchObject({ code: "limit-exceeded" });
});
