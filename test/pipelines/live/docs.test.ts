import { join } from "node:path";
import { expect, test } from "vitest";
import { startCli } from "../../support/cli.ts";
import { blocksOf, runExamples } from "../../support/docs.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";
import { until } from "./streams.ts";

test.concurrent("the first command of the live page waits for a publisher, and writes nothing without one", async () => {
  const [{ code }] = blocksOf("docs/live.md");
  const cwd = scratch();
  const cli = startCli(
    code
      .trim()
      .replace(/1935|8080/g, "0")
      .split(" ")
      .slice(1),
    { cwd },
  );
  await until(() => cli.output.stdout.includes("Ctrl-C") || cli.child.exitCode !== null);
  cli.child.kill("SIGINT");
  const { status, stdout, stderr } = await cli.ended;
  expect(status, stderr).toBe(0);
  expect(stdout).toContain("No picture or sound arrived");
  expect(filesUnder(cwd)).toEqual([]);
});

test.concurrent("the other examples of the live page run", async () => {
  const { outputs } = await runExamples("docs/live.md", { only: ({ code }) => !code.includes("rtmp://") });
  expect(outputs[0]).toContain("no faults");
  expect(outputs[1]).toContain(join("from-code", "master.m3u8"));
});
