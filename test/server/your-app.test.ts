import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { launchBrowser } from "../support/browser/browser.ts";
import { openPage } from "../support/browser/web-page.ts";
import { ROOT, start } from "../support/cli.ts";
import { colourClip } from "../support/clips.ts";
import { blocksOf, runExamples, userFolder } from "../support/docs.ts";
import { eventually, freePort, otherServer, QUICK, testServer } from "../support/server.ts";

const browser = await launchBrowser();
afterAll(() => browser.close());

test("in the recipe, a user signs in, uploads and plays, and another user sees nothing of it", async () => {
  const [{ folder }, port] = await Promise.all([userFolder(), freePort()]);
  for (const { file, code } of blocksOf("docs/your-app.md").filter(({ file }) => file)) {
    writeFileSync(join(folder, file), code.replace("3000", port).replace('"videos",', '"videos", minFreeDisk: 0,'));
  }
  const app = start(process.execPath, ["app.mjs"], { cwd: folder, env: { REELPACK_TOKEN: "secret" } });
  onTestFinished(() => app.child.kill() && app.ended);
  const url = `http://127.0.0.1:${port}`;
  await eventually(() => (app.child.exitCode === null ? fetch(url).catch(() => {}) : expect.fail(app.output.stderr)));
  const signIn = async (user, password) => {
    const page = await openPage(browser, url);
    await page.getByPlaceholder("Name").fill(user);
    await page.getByPlaceholder("Password").fill(password);
    await page.getByRole("button").click();
    await page.locator("#file").waitFor();
    return page;
  };

  const ada = await signIn("ada", "lovelace");
  await ada.locator("#file").setInputFiles(await colourClip());
  const video = ada.frameLocator("iframe").locator("video");
  await eventually(() => video.evaluate((element) => element.readyState >= 1));
  await video.evaluate((element) => element.play());
  await eventually(() => video.evaluate((element) => element.currentTime > 0.3));
  const jobsOf = async (page) => (await (await page.request.get(`${url}/video/jobs`)).json()).jobs;
  const [job] = await jobsOf(ada);
  expect(job).toMatchObject({ name: "colour.mp4", metadata: { owner: "ada" }, options: { heights: [720, 360] } });

  const alan = await signIn("alan", "turing");
  expect(await jobsOf(alan)).toEqual([]);
  expect((await alan.request.get(`${url}/video/jobs/${job.id}`)).status()).toBe(404);
});

test("a page on another origin sends a file through a link in pieces, by tus", async () => {
  const server = await testServer({ token: "t" });
  const link = await (
    await server.call("/upload-links", { method: "POST", body: JSON.stringify({ options: QUICK }) })
  ).json();
  const site = await otherServer((_, response) => response.end("<title>Site</title>"));
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  await page.goto(site.url);
  await page.addScriptTag({ path: join(ROOT, "node_modules", "tus-js-client", "dist", "tus.min.js") });
  const send = ([endpoint, bytes]) =>
    new Promise((onSuccess, onError) => {
      const file = new Blob([Uint8Array.from(atob(bytes), (byte) => byte.charCodeAt(0))]);
      const options = { endpoint, chunkSize: 40_000, metadata: { filename: "é.mp4" }, onError };
      new tus.Upload(file, { ...options, onSuccess: () => onSuccess() }).start();
    });
  await page.evaluate(send, [link.url, readFileSync(await colourClip(), "base64")]);
  expect(await server.finished(link.id)).toMatchObject({ status: "done", name: "é.mp4" });
});

test("the module's example packages a Node stream with a File as its subtitles", async () => {
  const { folder } = await runExamples("docs/your-app.md", { only: ({ file }) => !file });
  expect(readFileSync(join(folder, "out", "master.m3u8"), "utf8")).toContain('LANGUAGE="fr"');
});
