import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { embedSummary } from "../../cli/embed-summary.ts";
import { packageVideo } from "../../src/index.ts";
import { launchBrowser } from "../support/browser/browser.ts";
import { choose } from "../support/browser/player-menus.ts";
import { openPage, playedPast } from "../support/browser/web-page.ts";
import { colourClip, made } from "../support/clips.ts";
import { scratch } from "../support/scratch.ts";
import { serveFolder } from "../support/servers/static-server.ts";

const KEY = randomBytes(16);
const root = scratch();
const host = await serveFolder(root, { routes: { "/wrong.key": () => Buffer.alloc(16, 7) } });
const browser = await launchBrowser();
afterAll(() => Promise.all([browser.close(), host.close()]));

function packaged(name, input, options) {
  const quick = { preset: "fast", player: true, thumbnails: false, segmentDuration: 1 };
  return packageVideo(input, { output: join(root, name), ...quick, ...options });
}

/** Opens a page that holds the embed code of a result, and gives the frame's size and content. */
async function embedded(result, viewport) {
  const code = embedSummary([result]).split("\n")[1].replace("https://your-host/", host.url);
  writeFileSync(join(result.output, "site.html"), `<!doctype html><body style="margin:0">${code}`);
  const page = await openPage(browser, /src="(.*?)index.html"/.exec(code)[1].concat("site.html"), { viewport });
  const frame = page.frameLocator("iframe");
  await expect.poll(() => frame.locator("video").evaluate((video) => video.readyState)).toBeGreaterThan(1);
  return { page, frame, box: await page.locator("iframe").boundingBox() };
}

// Its video ends a frame before 8 s.
const wide = packaged("wide", await colourClip({ name: "wide.mp4", size: "216x90", seconds: 7.96 }), {
  rendition: ["216x90@100k", "144x60@50k"],
});

test("a portrait clip gets an upright frame, and subtitles that scale with it", async () => {
  const subtitle = [new File(["1\n00:00:00,000 --> 00:00:02,000\nBonjour\n"], "a.fr.srt")];
  const result = await packaged("portrait", await colourClip({ name: "portrait.mp4", size: "90x160" }), { subtitle });
  const { page, frame, box } = await embedded(result, { width: 1200, height: 700 });
  expect([box.width / box.height, box.height < 700]).toEqual([expect.closeTo(9 / 16, 2), true]);
  await choose(frame, "Captions", /^fr/i);
  const size = () => frame.getByText("Bonjour").evaluate((cue) => Number.parseFloat(getComputedStyle(cue).fontSize));
  const small = await size();
  await page.setViewportSize({ width: 1200, height: 1400 });
  await expect.poll(size).toBeCloseTo(2 * small, 0);
});

test("audio gets a compact player with its art and title", async () => {
  const cover = await made("still.jpg", ["-f", "lavfi", "-i", "testsrc2=s=160x90", "-frames:v", "1"]);
  const tags = [
    "-map",
    "0",
    "-map",
    "1",
    "-c:v",
    "copy",
    "-disposition:v",
    "attached_pic",
    "-metadata",
    "title=<i>Episode 1",
  ];
  const input = await made("episode.m4a", ["-f", "lavfi", "-i", "sine=d=2", "-i", cover, ...tags]);
  const { frame, box } = await embedded(await packaged("episode", input), { width: 360, height: 640 });
  expect(box.height).toBe(152);
  await frame.getByText("<i>Episode 1").waitFor();
  expect(await frame.locator(".art").evaluate((art) => art.offsetWidth > 0 && art.naturalWidth > 0)).toBe(true);
  await frame.getByRole("button", { name: "Play", exact: true }).click();
  await playedPast(frame, 0.3);
});

test("the menus name a wide film's rungs and its length rightly, and are worked by the arrows", async () => {
  await wide;
  const page = await openPage(browser, `${host.url}wide/index.html`);
  await page.getByText("0:00 / 0:08").waitFor();
  const press = async (key, focused) => {
    await page.keyboard.press(key);
    await expect.poll(() => page.locator(":focus").innerText()).toMatch(focused);
  };
  await page.getByRole("button", { name: "More settings" }).focus();
  await press("Enter", /^Resolution\s+Auto\s*(60|90)p/);
  await press("ArrowRight", /^Auto/);
  await press("ArrowUp", /^60p/);
  await press("ArrowUp", /^90p/);
  await press("Enter", /^Resolution\s+90p/);
  await press("ArrowDown", /^Playback speed/);
  await press("Enter", /^(1x|Playback speed)/);
  await page.keyboard.press("Escape");
  await expect.poll(() => page.evaluate(() => document.activeElement.ariaLabel)).toBe("More settings");
});

test("the banner comes when playback stops, and goes when it recovers or is retried", async () => {
  await wide;
  const page = await openPage(browser, `${host.url}wide/index.html`);
  page.setDefaultTimeout(40_000);
  const banner = page.locator(".fault:not(:empty)");
  const retry = page.getByRole("button", { name: "Retry" });
  let [cutOff, missing] = [/-[3-9]\.m4s$/, /-[5-9]\.m4s$/];
  await page.route("**/*.m4s", (route) => {
    const url = route.request().url();
    return cutOff?.test(url) ? route.abort() : missing?.test(url) ? route.fulfill({ status: 404 }) : route.continue();
  });
  await page.reload();
  await page.locator("video").evaluate((video) => void video.play());
  await banner.waitFor();
  cutOff = undefined;
  await banner.waitFor({ state: "detached" });

  await retry.waitFor();
  const stoppedAt = await page.locator("video").evaluate((video) => video.currentTime);
  expect(stoppedAt).toBeGreaterThan(3.5);
  missing = undefined;
  await retry.click();
  await playedPast(page, 0.1);
  expect(await page.locator("video").evaluate((video) => video.currentTime)).toBeGreaterThan(stoppedAt - 0.1);
  await playedPast(page, 4.5);
});

test.each([
  ["aes-128", "hls", "wrong.key"],
  ["cenc", "dash", "wrong.key"],
  ["cenc", "dash", undefined],
  ["cbcs", "hls", undefined],
])("%s in %s with the key %s says that it is encrypted, and what to pass", async (encryption, format, path) => {
  const name = `${encryption}-${format}-${path}`;
  await packaged(name, await colourClip(), {
    encryption,
    format,
    key: KEY,
    keyUrl: path && host.url + path,
    rendition: "160x90@60k",
  });
  const page = await openPage(browser, `${host.url}${name}/index.html`);
  await page.locator("video").evaluate((video) => void video.play().catch(() => {}));
  expect(await page.locator(".fault:not(:empty)").textContent()).toMatch(/encrypted.*--key-url/);
});
