import { readFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { launchBrowser } from "../support/browser/browser.ts";
import { dropFiles } from "../support/browser/drop-files.ts";
import { choose } from "../support/browser/player-menus.ts";
import { endlessClip, frameShownAt, openPage, playedPast } from "../support/browser/web-page.ts";
import { colourClip } from "../support/clips.ts";
import { QUICK, testServer } from "../support/server.ts";

const browser = await launchBrowser();
afterAll(() => browser.close());

test("a dropped file is packaged as chosen and plays; its name stays text, and its address can be copied", async () => {
  const server = await testServer();
  const page = await openPage(browser, server.url, { permissions: ["clipboard-read", "clipboard-write"] });
  await dropFiles(page, { "diary.mp4": "dear diary" });
  expect(await page.locator("#uploads [role=alert]").textContent()).toContain("diary.mp4");
  await page.getByRole("button", { name: "Dismiss" }).click();

  const name = '<b id=bold>a & "b".mp4';
  await page.getByLabel("360p").check();
  await page.getByLabel("Grayscale").check();
  await page.getByLabel("Encryption").selectOption("aes-128");
  await dropFiles(page, { [name]: readFileSync(await colourClip()), "C1M01.XML": "<Meta/>", "INDEX.BIN": "index" });
  await page.getByText("Passed over C1M01.XML").waitFor();
  await page.getByText("Passed over INDEX.BIN").waitFor();
  await playedPast(page, 0.5);
  await page.locator("#jobs .done").waitFor();
  const [job] = (await (await server.call("/jobs")).json()).jobs;
  expect(job.options).toMatchObject({ heights: [360], effect: ["grayscale"], encryption: "aes-128" });
  expect([await page.locator("#name").textContent(), await page.locator("#bold").count()]).toEqual([name, 0]);
  await page.getByRole("button", { name: "Copy the HLS address" }).click();
  await page.getByText("Copied").waitFor();
  expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(job.hls);

  await page.waitForFunction(() => document.querySelector("video").ended);
  page.once("dialog", (dialog) => dialog.accept());
  const buffer = Buffer.from("1\n00:00:00,000 --> 00:00:09,000\nHola\n");
  await page.getByLabel("Add subtitles").setInputFiles({ name: "a.es.srt", mimeType: "text/plain", buffer });
  await page.getByText("With a.es.srt").waitFor();
  await page.waitForFunction(() => document.querySelector("video").readyState >= 2);
  await page.locator("video").evaluate((video) => Object.assign(video, { loop: true }).play());
  await choose(page, "Captions", /^(es|spanish)/i);
  await page.getByText("Hola").waitFor();
});

test("on a phone, by keyboard alone, one signs in, plays an earlier job and uploads another", async () => {
  const server = await testServer({ token: "sesame" });
  await server.packaged({ name: `${"long".repeat(30)}.mp4`, options: { ...QUICK, encryption: "cbcs" } });
  const page = await openPage(browser, server.url, { viewport: { width: 320, height: 640 } });
  // Playwright takes a moment to start catching choosers after the first listener, and a key press can beat it.
  page.on("filechooser", () => {});
  const tabTo = async (selector) => {
    await page.locator(selector).waitFor();
    for (let presses = 0; presses < 60 && !(await page.locator(`${selector}:focus`).count()); presses++)
      await page.keyboard.press("Tab");
    expect(await page.locator(`${selector}:focus`).count()).toBe(1);
  };
  await tabTo("#token");
  await page.keyboard.type("sesame\n");
  await tabTo(".job");
  await page.keyboard.press("Enter");
  await playedPast(page, 0.5);
  await page.locator(".plot").waitFor();
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);

  await tabTo("#file");
  const [chooser] = await Promise.all([page.waitForEvent("filechooser"), page.keyboard.press("Space")]);
  await chooser.setFiles(await colourClip());
  await page.getByRole("heading", { name: "colour.mp4" }).waitFor();
  await playedPast(page, 0.5);

  await page.getByRole("button", { name: "Sign out" }).press("Enter");
  await page.locator("#token").waitFor();
  expect(await page.evaluate(() => Object.values(sessionStorage))).not.toContain("sesame");
});

test("the browser is handed no encrypted media before its key, however slow that is", async () => {
  const server = await testServer();
  await server.packaged({ options: { ...QUICK, encryption: "cbcs" } });
  const page = await openPage(browser, server.url);
  await page.evaluate(() => {
    const { appendBuffer } = SourceBuffer.prototype;
    SourceBuffer.prototype.appendBuffer = function (bytes) {
      globalThis.hadKeyFirst ??= document.querySelector("video").mediaKeys !== null;
      appendBuffer.call(this, bytes);
    };
  });
  await page.route(/key/, async (route) => {
    await page.waitForTimeout(1000);
    await route.continue();
  });
  await page.locator(".job").click();
  await playedPast(page, 0.5);
  expect(await page.evaluate(() => globalThis.hadKeyFirst)).toBe(true);
});

test("playback starts, and a far seek shows the right frame, while the job is still running", async () => {
  const server = await testServer({ threads: 1 });
  const { id } = await (await server.upload({ clip: readFileSync(await endlessClip()) })).json();
  const page = await openPage(browser, server.url);
  await page.locator(".job").click();
  await playedPast(page, 0.5);
  expect(await frameShownAt(page, 7002 + 40.5 / 25)).toBe(40);
  await page.getByRole("button", { name: "Play", exact: true }).click();
  await playedPast(page, 7004.5);
  const job = await server.job(id);
  expect(job.status).toBe("running");
  expect((await fetch(job.hls)).headers.get("cache-control")).toBe("no-store");
  page.once("dialog", (dialog) => dialog.accept());
  await page.getByRole("button", { name: "Cancel clip.mp4" }).click();
  await page.locator("#jobs .cancelled").waitFor();
});
