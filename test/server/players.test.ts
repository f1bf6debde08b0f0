import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { launchBrowser } from "../support/browser/browser.ts";
import { play, serveFolder } from "../support/browser/players.ts";
import { openPage, playedPast } from "../support/browser/web-page.ts";
import { ROOT } from "../support/cli.ts";
import { scratch } from "../support/scratch.ts";
import { eventually, otherServer, QUICK, testServer } from "../support/server.ts";

const browser = await launchBrowser();
afterAll(() => browser.close());

async function expectToPlay(player, url, config = {}) {
  const seen = await play(browser, { player, url, config, toEnd: false });
  expect([seen.heights, seen.decodedAudioBytes > 0]).toEqual([[90], true]);
}

test.each(["cenc", "cbcs"])(
  "each signed address of a %s job plays with the settings that it states",
  async (scheme) => {
    const server = await testServer({ token: "t" });
    const job = await server.packaged({ options: { ...QUICK, encryption: scheme } });
    expect(await (await fetch(job.dash)).text()).toContain(`>${job.license}<`);
    await expectToPlay("hls.js", job.hls, job.playerSettings["hls.js"]);
    await expectToPlay("dash.js", job.dash, job.playerSettings["dash.js"]);
    await expectToPlay("shaka", scheme === "cenc" ? job.hls : job.dash);
  },
);

test("a job is retried and deleted on the page, and its cbcs copy then plays with the page's settings", async () => {
  const folder = join(scratch(), "site");
  writeFileSync(folder, "");
  // The public address must be known before the server starts, so it is one that passes requests on.
  const front = await otherServer(async (request, response, count) => {
    const { method, url } = request;
    const answer = await fetch(server.url + url, { method, body: front.seen[count - 1].body || undefined });
    const headers = [...answer.headers].filter(([name]) => !/^content-(length|encoding)$/.test(name));
    response.writeHead(answer.status, Object.fromEntries(headers)).end(Buffer.from(await answer.arrayBuffer()));
  });
  const server = await testServer({ publicUrl: front.url, destination: `site=${folder}` });
  const { id } = await server.packaged({ destination: "site", options: { ...QUICK, encryption: "cbcs" } });
  const page = await openPage(browser, front.url);
  await page.locator(".job").click();
  await page.getByText("It can be retried until").waitFor();
  rmSync(folder);
  await page.getByRole("button", { name: "Retry" }).click();
  await page.locator("#jobs .done").waitFor();
  await playedPast(page, 0.3);
  expect(await page.getByRole("button", { name: "Retry" }).isVisible()).toBe(false);
  const stated = await page.getByRole("textbox", { name: "hls.js" }).first().inputValue();

  let question = "";
  page.once("dialog", (dialog) => {
    question = dialog.message();
    return dialog.accept();
  });
  await page.getByRole("button", { name: "Delete clip.mp4" }).click();
  await page.locator(".job").waitFor({ state: "detached" });
  expect(question).toContain(`The copy at ${join(folder, id)} stays, and this server goes on serving its keys.`);

  const site = await serveFolder(folder);
  try {
    await expectToPlay("hls.js", `${site.url}${id}/master.m3u8`, stated.slice("new Hls(".length, -1));
    await expectToPlay("shaka", `${site.url}${id}/manifest.mpd`);
  } finally {
    await site.close();
  }
});

test.each(["aes-128", "cbcs"])(
  "the page's examples play a signed %s job's files on another site",
  async (encryption) => {
    const server = await testServer({ token: "t" });
    const job = await server.packaged({ options: { ...QUICK, encryption } });
    const page = await openPage(browser, server.url, { token: "t" });
    await page.locator(".job").click();
    expect(await page.locator("#copy-keys").textContent()).toContain("must send the key token");
    const folder = scratch();
    cpSync(join(server.dataDir, "jobs", job.id, "package"), folder, { recursive: true });
    writeFileSync(join(folder, "index.html"), "<video muted></video>");
    const site = await serveFolder(folder);
    onTestFinished(site.close);

    const scripts = { "hls.js": "hls.js/dist/hls.min.js", "dash.js": "dashjs/dist/modern/umd/dash.all.min.js" };
    for (const player of job.dash ? ["hls.js", "dash.js"] : ["hls.js"]) {
      const visitor = await browser.newPage();
      await visitor.goto(`${site.url}index.html`);
      await visitor.addScriptTag({ path: join(ROOT, "node_modules", scripts[player]) });
      await visitor.addScriptTag({
        content: await page.locator("#copy-keys").getByRole("textbox", { name: player }).inputValue(),
      });
      await visitor.waitForFunction(() => document.querySelector("video").readyState >= 2);
      await visitor.locator("video").evaluate((video) => video.play());
      await eventually(() => visitor.locator("video").evaluate((video) => video.currentTime > 0.3));
      await visitor.close();
    }
  },
);
