import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ROOT } from "../cli.ts";
import { serveFolder } from "../servers/static-server.ts";

export { serveFolder };

const SCRIPTS = {
  "hls.js": "hls.js/dist/hls.min.js",
  "dash.js": "dashjs/dist/modern/umd/dash.all.min.js",
  shaka: "shaka-player/dist/shaka-player.compiled.js",
};

// hls.js drops a segment that it is parsing when a switch or a seek overtakes it. If that was a rung's first, the init
// segment that the playlist names is never appended, and no package could play. Only this fault earns another try.
// Remove the retry once hls.js has a fix; 1.7.5 has none.
const LOST_INIT = "hls.js appended a segment without its init segment";
const MOST_TRIES = 3;

/** Each player with each manifest that it reads. */
export const PLAYERS = [
  { player: "hls.js", manifest: "master.m3u8" },
  { player: "dash.js", manifest: "manifest.mpd" },
  { player: "shaka", manifest: "master.m3u8" },
  { player: "shaka", manifest: "manifest.mpd" },
];

/**
 * Proves in Chromium that the package at `url` (on loopback, with CORS) plays from its start, shows every rung when
 * asked to, and plays on to its end after a seek. It rejects with the player's error if not.
 *
 * Options: `switchRungs` and `toEnd` (both true), `clearKeys` (hex key ids to hex keys), `config` (the player's own
 * settings), and `timeoutSeconds` for each step.
 *
 * Gives `{ duration, heights, decodedFrames, decodedAudioBytes, buffered, audioLanguages, textLanguages }`. `heights`
 * are those that the video element really showed, in ascending order; `buffered` is its ranges before any seek.
 */
export async function play(browser, options) {
  for (let tries = 1; ; tries++) {
    try {
      return await playOnce(browser, { ...options, lostInit: LOST_INIT });
    } catch (error) {
      if (tries === MOST_TRIES || !error.message.includes(LOST_INIT)) throw error;
      console.warn(`Playing ${options.url} again, after try ${tries} of ${MOST_TRIES}: ${LOST_INIT}`);
    }
  }
}

async function playOnce(browser, { player, ...options }) {
  // The page has to come from loopback too, both to be a secure context and to be allowed to fetch from there.
  const host = await serveFolder(ROOT, { routes: { "/page.html": () => "<video muted width=640></video>" } });
  const page = await browser.newPage();
  try {
    await page.goto(`${host.url}page.html`);
    await page.addScriptTag({ path: join(ROOT, "node_modules", SCRIPTS[player]) });
    await page.addScriptTag({ path: fileURLToPath(new URL("player-page.js", import.meta.url)) });
    const settings = { player, switchRungs: true, toEnd: true, timeoutSeconds: 60, config: {}, ...options };
    return await page.evaluate((given) => globalThis.provePlayback(given), settings);
  } finally {
    await page.close();
    await host.close();
  }
}
