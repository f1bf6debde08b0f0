/** @import { ViewerState } from "../../live/app.ts" */

/** @type {typeof import("../../../pipelines/player/web/video-player.js")} */
const { VideoPlayer } = await import(new URL("../video-player.js", import.meta.url).href);

const POLL_MS = 1000;
/** One lost request is no outage. */
const MISSES_BEFORE_INTERRUPTED = 3;
const WORDS = {
  waiting: "The stream has not started. It will play here when it does.",
  live: "",
  interrupted: "The stream is interrupted. It will go on here when it is back.",
  ended: "The stream has ended.",
  unserved: "The stream has ended, and its server has closed, so the rest cannot be played here.",
};

const root = /** @type {HTMLElement} */ (document.getElementById("player"));
const notice = /** @type {HTMLElement} */ (document.getElementById("state"));
/** @type {ViewerState} */
let stream = { state: "waiting" };
/** @type {InstanceType<typeof VideoPlayer> | undefined} */
let player;
/** @type {string | undefined} */
let playing;
let misses = 0;

/** @param {NonNullable<ViewerState["source"]>} source */
function play({ windowSeconds, ...source }) {
  document.title = source.title;
  player?.close();
  player = new VideoPlayer(root, { ...source, isFinished: false });
  // Shaka would keep the window as short as the first playlist that it saw.
  if (windowSeconds) player.engine.configure({ manifest: { availabilityWindowOverride: windowSeconds } });
  player.addEventListener("fault", (event) => (stream.state === "ended" || misses > 0) && event.preventDefault());
  for (const name of ["ended", "waiting", "playing", "seeking"]) player.video.addEventListener(name, show);
}

/** A viewer who is behind sees the stream out, as far as it has been fetched. */
function stateToShow() {
  const video = player?.video;
  if (stream.state !== "ended") {
    if (!video) return "waiting";
    return misses >= MISSES_BEFORE_INTERRUPTED || stream.state === "waiting" ? "interrupted" : stream.state;
  }
  if (!player || !video || video.ended) return "ended";
  if (video.readyState >= video.HAVE_FUTURE_DATA || misses === 0) return "live";
  return player.engine.seekRange().end - video.currentTime > 1 ? "unserved" : "ended";
}

function show() {
  const state = stateToShow();
  if (notice.textContent !== WORDS[state]) notice.textContent = WORDS[state];
  if (stream.state === "ended") player?.showMessage("");
  document.body.classList.toggle("stopped", state !== "live");
}

async function poll() {
  try {
    const response = await fetch("state", { signal: AbortSignal.timeout(5 * POLL_MS) });
    if (!response.ok) throw new Error(`The server answered ${response.status}.`);
    stream = await response.json();
    // A player may have given up while the server could not be reached.
    if (misses >= MISSES_BEFORE_INTERRUPTED) playing = undefined;
    misses = 0;
  } catch {
    misses++;
  }
  if (misses === 0 && stream.source && stream.edition !== playing) {
    playing = stream.edition;
    play(stream.source);
  }
  show();
  if (stream.state !== "ended" || misses === 0) setTimeout(poll, POLL_MS);
}

poll();
