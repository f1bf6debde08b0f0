import { expect, test } from "vitest";
import { untilLogIsWhole } from "../../src/ffmpeg/log.ts";

async function sampled(wholeAtTry) {
  const codes = [];
  let tries = 0;
  const sample = async () => ({ isLogWhole: ++tries === wholeAtTry, tries });
  const found = await untilLogIsWhole({ warn: (code) => codes.push(code) }, "the video", sample);
  return [found.tries, codes];
}

test("a sample whose log is mixed is taken again, and giving up is a warning", async () => {
  expect(await sampled(1)).toEqual([1, []]);
  expect(await sampled(3)).toEqual([3, []]);
  expect(await sampled(Infinity)).toEqual([4, ["not-sampled"]]);
});
