import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { joinPackages } from "../../../src/index.ts";
import { id3, tag, withEvents } from "../../media/events/streams.ts";
import { launchBrowser } from "../../support/browser/browser.ts";
import { PLAYERS } from "../../support/browser/players.ts";
import { colourClip } from "../../support/clips.ts";
import { packaged } from "../../support/decoded.ts";
import { scratch } from "../../support/scratch.ts";
import { serveFolder } from "../../support/servers/static-server.ts";
import { playerPage, reportedEvents } from "./reported-events.ts";

let browser = null;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser.close());

/** ffmpeg starts a transport stream's clock here, when it has no B-frames or audio to wait for. */
const CLOCK_START = 1.4;

test.each([
  ["hls.js", "master.m3u8", {}],
  ["dash.js", "manifest.mpd", {}],
  ["dash.js", "manifest.mpd", { singleFile: true }],
])("%s reports each break and each tag of %s at its time, with %j", async (player, manifest, options) => {
  const clip = await colourClip({ name: "events.ts", size: "160x90", seconds: 4, args: ["-an", "-bf", "0"] });
  const tags = { 20: tag(CLOCK_START + 0.8, id3("one")), 70: tag(CLOCK_START + 2.8, id3("two")) };
  const { output } = await packaged(withEvents(clip, tags), { segmentDuration: 1, cue: ["1.24+1", "3"], ...options });
  const host = await serveFolder(output);
  onTestFinished(() => host.close());
  const near = (seconds) => expect.closeTo(seconds, 2);
  expect(await reportedEvents(browser, player, host.url + manifest, 2)).toEqual([
    { tag: "one", start: near(0.8) },
    { section: 0xfc, start: near(1.24), duration: near(1) },
    { tag: "two", start: near(2.8) },
    { section: 0xfc, start: near(3), duration: 0 },
  ]);
});

async function joinedWithSubtitles() {
  const clip = await colourClip({ size: "160x90", seconds: 3 });
  const part = async (text) => {
    const path = join(scratch(), "fr.srt");
    writeFileSync(path, `1\n00:00:01,500 --> 00:00:02,500\n${text}\n`);
    return (await packaged(clip, { segmentDuration: 1, subtitle: text ? `${path}:fr` : [] })).output;
  };
  return joinPackages([await part("un"), await part(), await part("trois")], { output: join(scratch(), "joined") });
}
let joining = null;

/** Plays to the end with French subtitles. Gives each text that showed, with its start. */
async function watchJoin([player, url]) {
  const video = document.querySelector("video");
  if (player === "hls.js") {
    const hls = new Hls({ subtitlePreference: { lang: "fr" } });
    hls.loadSource(url);
    hls.attachMedia(video);
  } else if (player === "dash.js") {
    const dash = dashjs.MediaPlayer().create();
    dash.initialize(video, url, true);
    dash.setInitialMediaSettingsFor("text", { lang: "fr" });
  } else {
    const engine = new shaka.Player();
    engine.configure({ preferredText: [{ language: "fr" }] });
    await engine.attach(video);
    await engine.load(url);
  }
  const shown = new Set();
  while (video.currentTime < 8.7) {
    for (const { mode, activeCues } of video.textTracks) {
      for (const { text, startTime } of mode === "showing" ? (activeCues ?? []) : [])
        shown.add(`${text} ${startTime.toFixed(1)}`);
    }
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  return [...shown];
}

test.concurrent.each(PLAYERS)(
  "$player shows the subtitles of $manifest with their part of a join",
  async ({ player, manifest }) => {
    joining ??= joinedWithSubtitles();
    const host = await serveFolder((await joining).output);
    await using page = await playerPage(browser, player);
    const shown = await page.evaluate(watchJoin, [player, host.url + manifest]).finally(() => host.close());
    expect(shown).toEqual(["un 1.5", "trois 7.5"]);
  },
);
