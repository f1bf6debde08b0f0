import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { clip, publish, startStream, until } from "../../pipelines/live/streams.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { openPage, playedPast } from "../../support/browser/web-page.ts";
import { listen } from "../../support/servers/listen.ts";

const PHONE = { viewport: { width: 360, height: 640 }, isMobile: true, hasTouch: true };

let browser = null;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser.close());

const says = (page, words) => until(async () => words.test(await page.locator("#state").textContent()));
const timeOf = (page) => page.locator("video").evaluate(({ currentTime }) => currentTime);
const seek = (page, seconds) =>
  page.locator("video").evaluate((video, time) => void Object.assign(video, { currentTime: time }), seconds);

test("the page follows a stream from before its start to its last frame, without reloading", async () => {
  await using stream = await startStream("rtmp://127.0.0.1:0/live", { port: 0, lowLatency: true });
  const address = `${stream.publishUrl}/${stream.streamKey}`;
  const page = await openPage(browser, stream.player, PHONE);
  let reloads = 0;
  page.on("load", () => reloads++);
  await says(page, /not started/);
  expect(await page.locator("#state").boundingBox()).toMatchObject({ x: 0, width: 360 });

  await using first = publish(await clip(), address, { loops: true });
  await playedPast(page, 0);
  await says(page, /^$/);
  await until(() => stream.status.seconds > 9);
  await first.stop();
  await says(page, /interrupted/);
  await using _second = publish(await clip(), address, { loops: true });
  await says(page, /^$/);

  // An early viewer can go back to the first pictures, and come forward again.
  const edge = await timeOf(page);
  const start = await page.locator(".shaka-seek-bar").evaluate(({ min }) => Number(min));
  await seek(page, start);
  await until(async () => (await timeOf(page)) > start + 0.5);
  expect(edge - (await timeOf(page))).toBeGreaterThan(7);
  await seek(page, edge);

  const rewound = await openPage(browser, stream.player);
  await playedPast(rewound, 0);
  await rewound.route("**/*.m4s", (route) => route.abort());
  await seek(rewound, (await timeOf(rewound)) - 7);

  await stream.end();
  await says(page, /^The stream has ended\.$/);
  expect(await page.locator("video").evaluate(({ ended }) => ended)).toBe(true);
  await says(rewound, /its server has closed/);
  for (const each of [page, rewound]) {
    expect(await each.locator(".fault:not(:empty), .shaka-spinner-container:visible").count()).toBe(0);
  }
  expect(reloads).toBe(0);
});

test("the page plays a stream whose key is at a licence server", async () => {
  const [key, keyId] = ["00112233445566778899aabbccddeeff", "0123456789abcdef0123456789abcdef"];
  const [k, kid] = [key, keyId].map((hex) => Buffer.from(hex, "hex").toString("base64url"));
  const licenses = await listen((_, response) =>
    response
      .writeHead(200, { "access-control-allow-origin": "*" })
      .end(JSON.stringify({ keys: [{ kty: "oct", kid, k }] })),
  );
  onTestFinished(() => licenses.close());
  const options = { port: 0, lowLatency: true, encryption: "cbcs", key, keyId, licenseUrl: licenses.url };
  await using stream = await startStream(await clip({ seconds: 30 }), options);
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(stream.player);
  await playedPast(page, 0);
  await playedPast(page, (await timeOf(page)) + 1);
});
