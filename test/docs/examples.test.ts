import { execFileSync } from "node:child_process";
import { copyFileSync, cpSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { probe } from "../../src/index.ts";
import { launchBrowser } from "../support/browser/browser.ts";
import { choose } from "../support/browser/player-menus.ts";
import { serveFolder } from "../support/browser/players.ts";
import { ROOT, start } from "../support/cli.ts";
import { blocksOf, runExamples } from "../support/docs.ts";
import { scratch } from "../support/scratch.ts";
import { listen } from "../support/servers/listen.ts";
import { startS3 } from "../support/servers/s3.ts";

test("the README's first command packages the sample clip", async () => {
  const [command] = blocksOf("README.md")[0].code.split("\n");
  const output = join(scratch(), "clip");
  const { status, stderr } = await start("npm", [...command.split(" ").slice(1), "-o", output], { cwd: ROOT }).ended;
  expect(status, stderr).toBe(0);
  expect(existsSync(join(output, "master.m3u8"))).toBe(true);
});

test("the README's other examples run", async () => {
  const free = await listen(() => {});
  await free.close();
  const only = ({ code }) => !code.startsWith("npm ");
  const { outputs } = await runExamples("README.md", {
    only,
    replace: { 8080: new URL(free.url).port },
    env: { REELPACK_MIN_FREE_DISK: "0" },
  });
  expect(outputs[1]).toContain('"status":"done"');
  expect(outputs[2]).toContain("manifest.mpd");
});

test("the examples of the packaging page run", async () => {
  // `reelpack clean` is among them, so they get a work folder of their own.
  const { outputs } = await runExamples("docs/packaging.md", { env: { XDG_CACHE_HOME: scratch() } });
  expect(outputs.at(-1)).toContain("from-code");
});

const [FROM_A_FOLDER, FROM_AN_UPLOAD, CHANGING] = blocksOf("docs/recipes.md").map(({ code }) => code);
const SUBTITLES = "1\n00:00:00,000 --> 00:00:02,000\nBonjour\n";

test("a folder is packaged, copied to a static host, and plays with subtitles by the printed code on another site", async () => {
  const prepare = (folder) => {
    mkdirSync(join(folder, "videos"));
    for (const name of ["my talk #1.mp4", "other.mp4"])
      copyFileSync(join(folder, "talk.mp4"), join(folder, "videos", name));
    writeFileSync(join(folder, "videos", "my talk #1.fr.srt"), SUBTITLES);
  };
  const { folder, outputs } = await runExamples("docs/recipes.md", {
    only: ({ code }) => code === FROM_A_FOLDER,
    prepare,
  });
  const codes = outputs[0].match(/^<iframe.*/gm);
  expect(codes).toHaveLength(2);

  const copy = scratch();
  cpSync(join(folder, "site"), copy, { recursive: true });
  const host = await serveFolder(copy);
  const article = () => codes[0].replace("https://your-host/", host.url);
  const site = await serveFolder(scratch(), { routes: { "/article.html": article } });
  const browser = await launchBrowser();
  try {
    const page = await browser.newPage();
    page.setDefaultTimeout(120_000);
    const origins = new Set();
    page.on("request", (request) => request.url().startsWith("http") && origins.add(new URL("/", request.url()).href));
    await page.goto(`${site.url}article.html`);
    const frame = page.frameLocator("iframe");
    await choose(frame, "Captions", /^fr/i);
    await frame.getByText("Bonjour").waitFor();
    await frame.getByRole("button", { name: "Play", exact: true }).click();
    await page.frames()[1].waitForFunction(() => document.querySelector("video").currentTime > 0.5);
    expect(await frame.locator("video").evaluate((video) => video.videoWidth)).toBe(320);
    expect([...origins]).toEqual([site.url, host.url]);
    expect(host.requests.filter(({ status }) => status >= 400)).toEqual([]);
  } finally {
    await Promise.all([browser.close(), host.close(), site.close()]);
  }
});

test("the recipe for an upload gives an embed code", async () => {
  const free = await listen(() => {});
  await free.close();
  const { outputs } = await runExamples("docs/recipes.md", {
    only: ({ code }) => code === FROM_AN_UPLOAD,
    prepare: (folder) => writeFileSync(join(folder, "talk.fr.srt"), SUBTITLES),
    replace: { 8080: new URL(free.url).port },
    env: { REELPACK_MIN_FREE_DISK: "0" },
  });
  expect(outputs[0]).toContain('"status":"done"');
  expect(outputs[0]).toContain('"embedCode":"<iframe');
});

test("the recipe for changing a lesson gives a download and a teaser with the added tracks", async () => {
  const prepare = (folder) => {
    writeFileSync(join(folder, "talk.es.srt"), SUBTITLES);
    writeFileSync(join(folder, "chapters.txt"), "0:00 Start\n");
    execFileSync("ffmpeg", ["-v", "error", "-i", "talk.mp4", "dub.wav", "-frames:v", "1", "cover.jpg"], {
      cwd: folder,
    });
  };
  const { folder } = await runExamples("docs/recipes.md", { only: ({ code }) => code === CHANGING, prepare });
  for (const made of ["lesson.mp4", "teaser"]) {
    const { audio, text } = await probe(join(folder, made));
    expect([audio.at(-1).language, text[0].language], made).toEqual(["es", "es"]);
  }
});

test("the other recipes run, and the page with hls.js plays", async () => {
  await using s3 = await startS3();
  await s3.bucket("videos");
  const { folder, outputs } = await runExamples("docs/recipes.md", {
    only: ({ code }) => ![FROM_A_FOLDER, FROM_AN_UPLOAD, CHANGING].includes(code),
    env: { AWS_ENDPOINT_URL: s3.endpoint },
  });
  expect(await s3.keys("videos")).toContain("talk/master.m3u8");
  expect(outputs.at(-1).trim()).toBe("200");

  await start(process.execPath, [join(ROOT, "dist/cli/main.js"), "package", "talk.mp4"], { cwd: folder }).ended;
  copyFileSync(join(ROOT, "node_modules/hls.js/dist/hls.min.js"), join(folder, "hls.min.js"));
  const [server, browser] = [await serveFolder(folder), await launchBrowser()];
  try {
    const page = await browser.newPage();
    await page.goto(`${server.url}player.html`);
    await page.locator("video").evaluate((video) => video.play());
    await page.waitForFunction(() => document.querySelector("video").currentTime > 0.5);
    expect(await page.locator("video").evaluate((video) => video.videoWidth)).toBe(320);
  } finally {
    await browser.close();
    await server.close();
  }
});
