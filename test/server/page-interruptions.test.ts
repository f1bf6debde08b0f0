import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test, vi } from "vitest";
import { Intake } from "../../src/server/intake/intake.ts";
import { launchBrowser } from "../support/browser/browser.ts";
import { dropFiles } from "../support/browser/drop-files.ts";
import { openPage, playedPast } from "../support/browser/web-page.ts";
import { colourClip } from "../support/clips.ts";
import { scratch } from "../support/scratch.ts";
import { eventually, otherServer, testServer } from "../support/server.ts";

const browser = await launchBrowser();
afterAll(() => browser.close());
const clip = readFileSync(await colourClip());
const jobsOf = async (server) => (await (await server.call("/jobs")).json()).jobs;
const uploadsOf = (server) => readdirSync(join(server.dataDir, "uploads"));

/** Accepts every question, and returns the list of those asked. */
function answerYes(page) {
  const asked = [];
  page.on("dialog", (dialog) => asked.push(dialog.message() || dialog.type()) && dialog.accept());
  return asked;
}

test("an upload survives a network cut and a reload, and sends only what is missing", async () => {
  const server = await testServer();
  const page = await openPage(browser, server.url);
  const asked = answerYes(page);
  await page.clock.install();
  const half = clip.length >> 1;
  let network = "cut";
  const offsets = [];
  await page.route("**/uploads/*", async (route) => {
    const request = route.request();
    if (request.method() !== "PATCH") return route.continue();
    offsets.push(Number(request.headers()["upload-offset"]));
    if (offsets.length === 1) await route.fetch({ postData: clip.subarray(0, half) });
    if (network !== "silent") await (network === "cut" ? route.abort() : route.continue());
  });
  await page.getByLabel("Preset").selectOption("fast");
  await dropFiles(page, { "talk.mp4": clip, "talk.fr.srt": "1\n00:00:00,000 --> 00:00:01,000\nBonjour\n" });
  const alert = page.locator("#uploads [role=alert]");
  await eventually(() => page.clock.runFor(5000).then(() => alert.count()));
  expect(await alert.textContent()).toContain("talk.mp4");

  network = "silent";
  await page.getByRole("button", { name: "Try again" }).click();
  await page.getByText("Uploading talk.mp4").waitFor();
  await page.reload();
  expect(asked).toEqual(["beforeunload"]);
  expect(await alert.textContent()).toMatch(/talk\.mp4 stopped at (49|50)%/);
  network = "up";
  await dropFiles(page, { "talk.mp4": clip });
  await page.locator("#jobs .done").waitFor();
  expect(new Set(offsets.slice(1))).toEqual(new Set([half]));
  expect(await jobsOf(server)).toMatchObject([{ options: { preset: "fast" }, tracks: [{ name: "talk.fr.srt" }] }]);
  expect(await alert.count()).toBe(0);
});

test("what the server would refuse is refused before the upload, and six uploads leave room for other requests", async () => {
  const server = await testServer({ destination: `cdn=${scratch()}` });
  const page = await openPage(browser, server.url);
  const pieces = [];
  await page.route("**/uploads/*", (route) =>
    route.request().method() === "PATCH" ? pieces.push(route) : route.continue(),
  );
  await page.getByLabel("Destination").selectOption("cdn");
  await page.getByLabel("Encryption").selectOption("cenc");
  await dropFiles(page, { "talk.mp4": clip });
  await page.getByText("talk.mp4 was refused").waitFor();
  expect([pieces, uploadsOf(server)]).toEqual([[], []]);

  await page.getByLabel("Encryption").selectOption("");
  await dropFiles(page, Object.fromEntries([..."abcdef"].map((letter) => [`${letter}.mp4`, clip])));
  await eventually(() => pieces.length === 2);
  expect(await page.getByText("Waiting to upload").count()).toBe(4);
});

test("Cancel while a file is being checked asks, and makes no job", async () => {
  const server = await testServer();
  const page = await openPage(browser, server.url);
  const asked = answerYes(page);
  const { accept } = Intake.prototype;
  const slow = vi.spyOn(Intake.prototype, "accept").mockImplementation(async function (submission, signal) {
    await eventually(() => signal.aborted);
    return accept.call(this, submission, signal);
  });
  onTestFinished(() => slow.mockRestore());
  await dropFiles(page, { "talk.mp4": clip });
  await page.getByText("Checking talk.mp4").waitFor();
  await eventually(() => slow.mock.calls.length);
  await page.getByRole("button", { name: "Cancel" }).click();
  await page.locator("#uploads > *").waitFor({ state: "detached" });
  expect([asked.length, await jobsOf(server), uploadsOf(server)]).toEqual([1, [], []]);
});

test("Cancel on a job that has just finished keeps it, and a double click on Delete touches no other job", async () => {
  const downloads = [];
  const host = await otherServer((_, response) => downloads.push(response));
  const server = await testServer({ allowHost: "127.0.0.1", allowPrivate: "127.0.0.1", concurrency: 2 });
  const slow = await (await server.post({ input: `${host.url}/slow.mp4`, options: { preset: "fast" } })).json();
  await server.packaged({ name: "old.mp4" });
  const page = await openPage(browser, server.url);
  const asked = [];
  page.on("dialog", async (dialog) => {
    asked.push(dialog.message());
    if (dialog.message().startsWith("Cancel slow")) {
      downloads[0].end(clip);
      await server.finished(slow.id);
    }
    await dialog.accept();
  });

  const remove = page.getByRole("button", { name: "Delete old.mp4" });
  const { x, y, width, height } = await remove.boundingBox();
  await remove.click();
  await remove.waitFor({ state: "detached" });
  await page.mouse.move(x + width / 2, y + height / 2);
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
  expect(asked).toEqual([expect.stringContaining("Delete old.mp4")]);

  await page.getByRole("button", { name: "Cancel slow.mp4" }).click();
  await page.locator("#jobs .done").waitFor();
  expect(asked.at(-1)).toContain("ended already");
  expect(await jobsOf(server)).toMatchObject([{ id: slow.id, status: "done" }]);
});

test("a job's details follow its expiry, its playback and its deletion, and its dead embed says so in words", async () => {
  const server = await testServer({ token: "t", linkExpiry: 3600 });
  const job = await server.packaged();
  const page = await openPage(browser, server.url, { token: "t" });
  answerYes(page);
  await page.locator(".job").click();
  await playedPast(page, 0.3);
  const address = page.getByRole("textbox", { name: "HLS" });
  const refresh = () => page.evaluate(() => document.dispatchEvent(new Event("visibilitychange")));
  const embedText = async (url) => (await openPage(browser, url)).locator("body").innerText();

  onTestFinished(() => vi.useRealTimers());
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 2 * 3600_000, shouldAdvanceTime: true });
  await refresh();
  await expect.poll(async () => (await fetch(await address.inputValue())).status).toBe(200);
  expect(await embedText(job.embed)).toBe("The link to this video has expired.");

  await page.getByLabel("Public playback").check();
  await expect.poll(() => address.inputValue()).toBe(`${server.url}/streams/${job.id}/master.m3u8`);
  const { embed } = await server.job(job.id);
  await server.call(`/jobs/${job.id}`, { method: "DELETE" });
  await refresh();
  await page.getByText("clip.mp4 has been deleted").waitFor();
  expect([await address.count(), await page.locator("video").count()]).toEqual([0, 0]);
  expect(await embedText(embed)).toBe("This video is private or no longer available.");
});
