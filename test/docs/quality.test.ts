import { expect, test } from "vitest";
import { runExamples } from "../support/docs.ts";

test("the examples of the quality page run", async () => {
  const { outputs } = await runExamples("docs/quality.md");
  expect(outputs[0]).toMatch(/120p-av1.*SSIM/s);
});
