import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { convert, joinPackages, packageVideo, updatePackage, verify } from "../../../src/index.ts";
import { openPackage } from "../../../src/packager/packager.ts";
import { contentsOf } from "../../storage/publishing.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { PLAYERS, serveFolder } from "../../support/browser/players.ts";
import { ROOT, runCli } from "../../support/cli.ts";
import { made, numberedClip } from "../../support/clips.ts";
import { counting, frameNumbers } from "../../support/decoded.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";

const [root, workDir] = [scratch(), scratch()];
const [browser, server, clip, dub] = await Promise.all([
  launchBrowser(),
  serveFolder(root, { routes: { "/page.html": () => "<video muted></video>" } }),
  numberedClip({ size: "192x108", seconds: 2 }),
  made("tone-2.wav", ["-f", "lavfi", "-i", "sine=r=48000:d=2"]),
]);
afterAll(() => Promise.all([browser.close(), server.close()]));

const [subtitles, chapters] = [join(root, "fr.srt"), join(root, "chapters.txt")];
writeFileSync(subtitles, "1\n00:00:00,500 --> 00:00:01,500\nBonjour\n");
writeFileSync(chapters, "0:00 Start\n0:01 End\n");
const keyFile = (number) => join(root, "keys", `${number}.key`);

async function part(options, input = clip) {
  const output = scratch();
  return {
    output,
    ...(await packageVideo(input, { output, workDir, segmentDuration: 1, preset: "fast", heights: [54], ...options })),
  };
}
const LESSON = { heights: [108, 72], subtitle: `${subtitles}:fr`, audio: `${dub}:de`, chapters, title: "Lesson" };
const joined = (name, parts, options) =>
  joinPackages(
    parts.map(({ output }) => output),
    { output: join(root, name), workDir, ...options },
  );

const SCRIPTS = {
  "hls.js": "hls.js/dist/hls.min.js",
  "dash.js": "dashjs/dist/modern/umd/dash.all.min.js",
  shaka: "shaka-player/dist/shaka-player.compiled.js",
};

/** Plays from the start to the end, and then seeks back across each joint. Gives the picture's height in each part. */
async function playThrough(player, url, clearKeys = {}) {
  const page = await browser.newPage();
  await page.goto(`${server.url}page.html`);
  await page.addScriptTag({ path: join(ROOT, "node_modules", SCRIPTS[player]) });
  await page.evaluate(
    async ({ player, url, clearKeys }) => {
      const video = document.querySelector("video");
      if (player === "hls.js") {
        const hls = new Hls();
        hls.loadSource(url);
        hls.attachMedia(video);
      } else if (player === "dash.js") {
        const dash = dashjs.MediaPlayer().create();
        const base64 = (hex) => btoa(hex.replace(/../g, (pair) => String.fromCharCode(Number.parseInt(pair, 16))));
        const forUrl = (hex) => base64(hex).replace(/[+/=]/g, (mark) => ({ "+": "-", "/": "_", "=": "" })[mark]);
        const clearkeys = Object.fromEntries(Object.entries(clearKeys).map((pair) => pair.map(forUrl)));
        if (Object.keys(clearKeys).length > 0) dash.setProtectionData({ "org.w3.clearkey": { clearkeys } });
        dash.initialize(video, url, false);
      } else {
        const shakaPlayer = new shaka.Player();
        shakaPlayer.configure({ drm: { clearKeys } });
        await shakaPlayer.attach(video);
        await shakaPlayer.load(url);
      }
    },
    { player, url, clearKeys },
  );
  const until = (seconds) =>
    page
      .waitForFunction(
        (goal) => {
          const video = document.querySelector("video");
          if (video.paused && video.readyState > 1) video.play();
          video.playbackRate = 2;
          return !video.seeking && video.currentTime > goal && { height: video.videoHeight };
        },
        seconds,
        { polling: 20, timeout: 60_000 },
      )
      .then(async (found) => (await found.jsonValue()).height);
  await until(5.3);
  const heights = [];
  for (const seconds of [2.3, 0.3, 4.3]) {
    await page.evaluate((time) => Object.assign(document.querySelector("video"), { currentTime: time }), seconds);
    heights.push(await until(seconds + 0.3));
  }
  await page.close();
  return heights;
}

const [intro, lesson] = [await part({ singleFile: true }), await part(LESSON)];
const clear = await joined("clear", [intro, lesson, intro], { player: true });

test("a join keeps every sample, and moves subtitles, chapters and thumbnails with their part", async () => {
  expect(await verify(clear.output, { decode: false })).toMatchObject({ faults: [] });
  const stored = Object.values(contentsOf(clear.output)).map((bytes) => bytes.toString("hex"));
  const segments = Object.entries(contentsOf(lesson.output)).filter(([path]) => path.endsWith(".m4s"));
  expect(stored).toEqual(expect.arrayContaining(segments.map(([, bytes]) => bytes.toString("hex"))));
  expect(readFileSync(clear.chapters, "utf8")).toContain("00:00:03.000 --> 00:00:04.000\nEnd");
  expect(readFileSync(clear.thumbnails, "utf8")).toMatch(/00:00:02\.000 --> .*\npart-2-/);
  const mp4 = join(scratch(), "joined.mp4");
  await convert(clear.output, { output: mp4 });
  expect(await frameNumbers(mp4)).toEqual([...counting(50), ...counting(50), ...counting(50)]);
});

test.each(PLAYERS)(
  "$player plays $manifest through each joint, and seeks across them",
  async ({ player, manifest }) => {
    const [middle, first, last] = await playThrough(player, `${server.url}clear/${manifest}`);
    expect([middle > 54, first, last]).toEqual([true, 54, 54]);
  },
);

test("parts with AES-128 keys of their own, and a clear one, play in one stream", async () => {
  const locked = (number, options) =>
    part({ ...options, keyFile: keyFile(number), keyUrl: `${server.url}keys/${number}.key` });
  const { dash, output } = await joined("aes", [await locked(1), await locked(2, LESSON), intro]);
  expect(dash).toBeUndefined();
  expect(await verify(output, { keys: join(root, "keys"), decode: true })).toMatchObject({ faults: [] });
  expect(await playThrough("hls.js", `${server.url}aes/master.m3u8`)).toHaveLength(3);
});

test("parts with cbcs keys of their own play in one stream", async () => {
  const parts = [
    await part({ encryption: "cbcs", keyFile: keyFile(1) }),
    await part({ ...LESSON, encryption: "cbcs", keyFile: keyFile(2) }),
  ];
  await joined("cbcs", [...parts, parts[0]]);
  const clearKeys = Object.fromEntries(
    parts.map(({ encryption }) => [encryption.keyId, readFileSync(encryption.keyFile, "hex")]),
  );
  expect(await playThrough("dash.js", `${server.url}cbcs/manifest.mpd`, clearKeys)).toHaveLength(3);
});

test("parts that cannot play in one stream are refused with the cause, before anything is written", async () => {
  const behindOneAddress = (number) => part({ keyFile: keyFile(number), keyUrl: "/key" });
  const cases = [
    [[intro, await part({ keyFile: keyFile(1), keyUrl: "../talk.key" })], /relative address/],
    [[intro, await part({}, dub)], /their video differs/],
    [[intro, await part({ segmentType: "ts" })], /has fmp4 segments/],
    [[await behindOneAddress(1), await behindOneAddress(2)], /different keys behind \/key/],
    [[await behindOneAddress(1), await part({ encryption: "cenc", keyFile: keyFile(1) })], /their encryption differs/],
  ];
  for (const [parts, cause] of cases) {
    const output = scratch();
    await expect(joined("", parts, { output })).rejects.toMatchObject({
      code: "unsupported",
      message: expect.stringMatching(cause),
    });
    expect(filesUnder(output)).toEqual([]);
  }
});

test("a join of released packages gets subtitles, a cue and a key like any other package", async () => {
  const output = scratch();
  const released = ["release-0.1.0/package", "release-0.2.0/clear"].map((path) => join(ROOT, "fixtures", path));
  const { stdout, stderr } = await runCli(["join", ...released, "-o", output, "--work-dir", workDir]);
  expect(stdout, stderr).toContain("Joined 0:04");
  const late = join(scratch(), "late.srt");
  writeFileSync(late, "1\n00:00:02,500 --> 00:00:03,000\nSpät\n");
  await updatePackage(output, { subtitle: `${late}:de`, cue: "2+1", encryption: "cenc", keyFile: keyFile(1), workDir });
  expect(await verify(output, { keyFile: keyFile(1), decode: true })).toMatchObject({ faults: [] });
  await using opened = await openPackage(output, {}, { signal: new AbortController().signal });
  const [, second] = opened.presentation.periods;
  expect(second.events).toMatchObject([{ startSeconds: 0, durationSeconds: 1 }]);
  expect(await opened.readCues(second, second.text.at(-1))).toMatchObject([{ startSeconds: 0.5, text: "Spät" }]);
});
