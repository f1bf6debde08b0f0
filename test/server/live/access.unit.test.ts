import { expect, onTestFinished, test } from "vitest";
import { resolveLiveSettings } from "../../../src/pipelines/live/options.ts";
import { serveStream } from "../../../src/server/live/app.ts";
import { scratch } from "../../support/scratch.ts";

const TOKEN = "0123456789abcdef";

async function seenBy(options, headers) {
  const stream = { origin: () => undefined, status: () => ({ state: "waiting", seconds: 0 }) };
  const { addresses, close } = await serveStream(
    stream,
    await resolveLiveSettings({ output: scratch(), port: 0, ...options }),
  );
  onTestFinished(close);
  const get = (path) => fetch(`http://127.0.0.1:${new URL(addresses.player).port}/${path}`, { headers });
  return [(await get("metrics")).status, await (await get("health")).json()];
}

test.each([
  [{}, {}],
  [{ host: "0.0.0.0", token: TOKEN }, { authorization: `Bearer ${TOKEN}` }],
])("with %j, a request with %j gets the figures", async (options, headers) => {
  expect(await seenBy(options, headers)).toEqual([200, { state: "waiting", seconds: 0 }]);
});

test.each([
  [{ host: "0.0.0.0" }, {}],
  [{}, { "x-forwarded-for": "192.0.2.1" }],
  [{ token: TOKEN }, { authorization: "Bearer wrong" }],
])("with %j, a request with %j gets only the state", async (options, headers) => {
  expect(await seenBy(options, headers)).toEqual([401, { state: "waiting" }]);
});
