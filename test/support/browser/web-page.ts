import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished } from "vitest";
import { made, NUMBER_BITS, numberedClip } from "../clips.ts";

/** A page whose test fails on a script error, or on a request that leaves the server. `token` signs it in. */
export async function openPage(browser, url, { token, ...options } = {}) {
  const page = await browser.newPage(options);
  page.setDefaultTimeout(120_000);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on(
    "request",
    (request) =>
      request.url().includes(new URL(url).host) || request.url().startsWith("data:") || faults.push(request.url()),
  );
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  if (token) await page.addInitScript((given) => (sessionStorage["reelpack-token"] ??= given), token);
  await page.goto(url);
  return page;
}

/** Waits until the video has played past a time. Fails at once if the page reports a fault. */
export async function playedPast(page, seconds) {
  const fault = page.locator(".fault:not(:empty)");
  const video = page.locator("video");
  const state = async () => {
    if (await fault.count()) return fault.first().textContent();
    return (
      (await video.count()) > 0 && video.evaluate((own, past) => own.currentTime > past && own.readyState >= 2, seconds)
    );
  };
  let seen = await state();
  for (const deadline = Date.now() + 120_000; !seen && Date.now() < deadline; seen = await state()) await sleep(50);
  expect(seen).toBe(true);
}

/** Pauses a numbered clip at a time, and reads the frame's number from the picture. */
export function frameShownAt(page, seconds) {
  const read = async (video, [time, bits]) => {
    video.pause();
    video.currentTime = time;
    await new Promise((resolve) => video.addEventListener("seeked", () => setTimeout(resolve, 300), { once: true }));
    const canvas = new OffscreenCanvas(bits * 8, 8).getContext("2d");
    canvas.drawImage(video, 0, 0, bits * 8, 8);
    const isSet = (bit) => canvas.getImageData(bit * 8 + 4, 4, 1, 1).data[0] > 128;
    return Array.from({ length: bits }, (_, bit) => (isSet(bit) ? 2 ** bit : 0)).reduce((sum, value) => sum + value);
  };
  return page.locator("video").evaluate(read, [seconds, NUMBER_BITS]);
}

/** Two hours of the same 150 numbered frames: far more than can be encoded while a test watches. */
export async function endlessClip() {
  return made("endless.mp4", ["-stream_loop", "1199", "-i", await numberedClip({ audio: false }), "-c", "copy"]);
}
