import { join } from "node:path";
import { ROOT } from "../../support/cli.ts";
import { scratch } from "../../support/scratch.ts";
import { serveFolder } from "../../support/servers/static-server.ts";

const SCRIPTS = {
  "hls.js": "hls.js/dist/hls.min.js",
  "dash.js": "dashjs/dist/modern/umd/dash.all.min.js",
  shaka: "shaka-player/dist/shaka-player.compiled.js",
};

/** Opens a page on loopback that has a muted video and one player's script. */
export async function playerPage(browser, player) {
  const host = await serveFolder(scratch(), { routes: { "/page.html": () => "<video muted autoplay></video>" } });
  const page = await browser.newPage();
  await page.goto(`${host.url}page.html`);
  await page.addScriptTag({ path: join(ROOT, "node_modules", SCRIPTS[player]) });
  return Object.assign(page, { [Symbol.asyncDispose]: () => page.close().then(() => host.close()) });
}

/**
 * Plays until the player has passed `count` breaks, and gives what it reported in order of time: the text of each ID3 tag
 * and caption, and the first byte of each break's SCTE-35 section. `onPlaying` runs once there are pictures.
 */
export async function reportedEvents(browser, player, url, count, onPlaying = () => {}) {
  await using page = await playerPage(browser, player);
  await page.exposeFunction("onPlaying", onPlaying);
  return await page.evaluate(collect, [player, url, count]);
}

function collect([player, url, count]) {
  const video = document.querySelector("video");
  video.addEventListener("playing", () => onPlaying(), { once: true });
  return new Promise((resolve, reject) => {
    const fired = [];
    const captions = new Map();
    let reported = () => fired;
    if (player === "hls.js") {
      const hls = new Hls();
      hls.on(Hls.Events.ERROR, (_, { fatal, details }) => fatal && reject(new Error(details)));
      video.addEventListener("playing", () => Object.assign(hls, { subtitleTrack: 0 }), { once: true });
      hls.loadSource(url);
      hls.attachMedia(video);
      const cues = () =>
        [...video.textTracks].flatMap((track) => (track.kind === "metadata" ? [...(track.cues ?? [])] : []));
      // Chromium drops the cues that hls.js adds before its track has loaded, so ranges are read here.
      const ranges = () => Object.values(hls.latestLevelDetails?.dateRanges ?? {}).filter(({ isValid }) => isValid);
      reported = () => [
        ...cues().flatMap(({ value, startTime }) =>
          value.key === "TIT2" ? { tag: value.data, start: startTime } : [],
        ),
        ...ranges().map(({ attr, startTime, duration, plannedDuration }) => ({
          section: Number(attr["SCTE35-OUT"].slice(0, 4)),
          start: startTime,
          duration: duration ?? plannedDuration,
        })),
      ];
    } else {
      const dash = dashjs.MediaPlayer().create();
      dash.on("error", ({ error }) => reject(new Error(error.message)));
      dash.on("https://aomedia.org/emsg/ID3", ({ event }) => {
        fired.push({
          tag: new TextDecoder().decode(event.messageData.slice(21)),
          start: event.calculatedPresentationTime,
        });
      });
      dash.on("urn:scte:scte35:2014:xml+bin", ({ event }) => {
        fired.push({
          section: event.messageData[0],
          start: event.calculatedPresentationTime,
          duration: event.duration || 0,
        });
      });
      dash.initialize(video, undefined, true);
      dash.clearDefaultUTCTimingSources();
      dash.attachSource(url);
      video.addEventListener("playing", () => dash.getTracksFor("text").length > 0 && dash.setTextTrack(0), {
        once: true,
      });
    }
    const deadline = performance.now() + 60_000;
    setInterval(() => {
      // dash.js keeps only the cues near the present, and only those of the present period.
      for (const { kind, cues } of video.textTracks) {
        for (const { text, startTime: start, endTime: end } of kind === "metadata" ? [] : (cues ?? [])) {
          captions.set(start, { caption: text, start, end });
        }
      }
      const events = [...reported(), ...captions.values()].sort((a, b) => a.start - b.start);
      const last = events.filter(({ section }) => section)[count - 1];
      if (last && video.currentTime > last.start + last.duration + 0.5) resolve(events);
      else if (performance.now() > deadline) reject(new Error(`At ${video.currentTime} s: ${JSON.stringify(events)}`));
    }, 50);
  });
}
