import { byId, dateAndTime, element, find, progressText } from "../dom.js";
import { Player } from "../player/player.js";
import { addressRows } from "./addresses.js";
import { isActive } from "./job-list.js";

/** @import { JobView } from "../../jobs/job-view.ts" */

const HINT = byId("hint").textContent ?? "";

/** @type {JobView | undefined} */
let staged;
/** @type {EventSource | undefined} */
let events;
/** @type {{ player: Player, contents: string, expiresAt: number } | undefined} */
let playing;
let shownAddresses = "";

export const stagedJob = () => staged;

/**
 * Shows a job, or none, beside the form, and follows it until it ends. A newer view of the same job plays on.
 * @param {JobView | undefined} job
 * @param {(job: JobView) => void} onChange
 * @param {string} hint Stands in for a job.
 */
export function stageJob(job, onChange, hint = HINT) {
  if (job?.id !== staged?.id) closePlayer();
  // A restart or an expired signature closes the stream for good.
  if (!job || job.id !== staged?.id || !isActive(job) || events?.readyState === EventSource.CLOSED) {
    events?.close();
    events = undefined;
  }
  staged = job;
  byId("hint").textContent = hint;
  render(job);
  if (!job || !isActive(job) || events) return;
  events = new EventSource(job.events);
  events.onmessage = ({ data }) => {
    // Events that were opened with a signature leave out the key token.
    const latest = { ...JSON.parse(data), keyToken: job.keyToken };
    stageJob(latest, onChange);
    onChange(latest);
  };
}

function closePlayer() {
  playing?.player.close();
  playing = undefined;
  byId("player").replaceChildren();
}

/** @param {JobView | undefined} job */
function render(job) {
  byId("name").textContent = job?.name ?? "Nothing playing";
  byId("tracks").textContent = job?.tracks.length ? `With ${job.tracks.map(({ name }) => name).join(", ")}` : "";
  byId("hint").hidden = Boolean(job);
  byId("packaging").hidden = !job || !isActive(job);
  byId("job-fault").textContent = job?.status === "cancelled" ? "Cancelled." : (job?.error?.message ?? "");
  byId("warnings").replaceChildren(...(job?.warnings ?? []).map((warning) => element("li", {}, warning)));
  byId("retrying").hidden = !job?.retryUntil;
  byId("changes").hidden = !job?.embed;
  byId("add").hidden = job?.status !== "done";
  // The rows are made again only when they change, so that progress does not take the focus from them.
  const addresses = JSON.stringify([job?.embedCode, job?.archive, job?.keyToken, job?.playback]);
  if (addresses !== shownAddresses) byId("addresses").replaceChildren(...(job?.embed ? addressRows(job) : []));
  shownAddresses = addresses;
  if (!job) return;
  find("#public", HTMLInputElement).checked = job.playback === "public";
  if (job.retryUntil) byId("retry-text").textContent = `It can be retried until ${dateAndTime(job.retryUntil)}.`;
  find("#progress", HTMLProgressElement).value = job.progress;
  byId("progress-text").textContent = job.status === "queued" ? "Waiting its turn" : `Packaging: ${progressText(job)}`;
  if (job.embed) play(job);
  else closePlayer();
}

/**
 * The player starts again, at the same place, if the package has changed or its addresses are about to stop working.
 * @param {JobView} job
 */
function play(job) {
  // A new poster has the old one's address, under which the page would show the old picture.
  const poster = job.poster && job.updatedAt ? `${job.poster}?${Date.parse(job.updatedAt)}` : job.poster;
  const source = { ...job, poster, keyAdvice: "Its address may have expired.", isFinished: job.status === "done" };
  const contents = JSON.stringify([job.playback, job.updatedAt, job.keyToken]);
  const expiresAt = job.expiresAt ? Date.parse(job.expiresAt) : Number.POSITIVE_INFINITY;
  const isExpiring = playing && playing.expiresAt < Date.now() + 15_000 && playing.expiresAt < expiresAt;
  if (playing?.contents !== contents || isExpiring || (playing.player.hasFailed && playing.expiresAt !== expiresAt)) {
    const from = playing?.player.place();
    closePlayer();
    playing = { player: new Player(byId("player"), source, from), contents, expiresAt };
  }
  playing.player.update(source);
}
