import { expect, test } from "vitest";
import { runExamples } from "../support/docs.ts";
import { freePort } from "../support/server.ts";

test("the examples of the server's page run", async () => {
  const replace = { 8080: await freePort() };
  const { outputs } = await runExamples("docs/server.md", { replace, env: { REELPACK_MIN_FREE_DISK: "0" } });
  expect(outputs[0]).toContain('"status":"done"');
});

test("the examples of the preview's page run", async () => {
  const [first, second] = await Promise.all([freePort(), freePort()]);
  const { outputs } = await runExamples("docs/preview.md", {
    replace: {
      "port 8081": `port ${first}`,
      ":8081": `:${first}`,
      "port 8082": `port ${second}`,
      ":8082": `:${second}`,
    },
  });
  expect(outputs[0]).toContain("#EXT-X-STREAM-INF");
  expect(outputs[1]).toContain('"name":"talk.mp4"');
});
