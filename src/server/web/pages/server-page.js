import { byId, find, messageOf } from "../dom.js";
import { call, credentials, request, setToken, statusOf } from "./api.js";
import { offerChanges } from "./job-changes.js";
import { isActive, showJobs } from "./job-list.js";
import { stagedJob, stageJob } from "./job-stage.js";
import { takeUploads } from "./upload-form.js";
import { rows } from "./upload-row.js";

/** @import { JobView } from "../../jobs/job-view.ts" */

const PAGE_JOBS = 10;
const BUSY_POLL_MS = 1500;
const IDLE_POLL_MS = 10_000;
const tokenField = find("#token", HTMLInputElement);

/** @type {JobView[]} */
let jobs = [];
let pages = 1;
let hasChoices = false;
/** Counts the refreshes and changes, so that a slow answer does not undo a later one. */
let turn = 0;
/** @type {ReturnType<typeof setTimeout> | undefined} */
let poll;

function renderJobs() {
  showJobs(byId("jobs"), jobs, { chosenId: stagedJob()?.id, onChoose: choose, onRemove: remove });
}

/** @param {JobView} latest */
function onChange(latest) {
  jobs = jobs.map((job) => (job.id === latest.id ? latest : job));
  renderJobs();
}

/** @param {JobView} job */
function choose(job) {
  stageJob(job, onChange);
  renderJobs();
  byId("stage").scrollIntoView({ block: "nearest" });
}

/** @param {JobView} job */
function removalQuestion(job) {
  const { name, status, output, key, keysOutliveJob, retryUntil, error } = job;
  if (isActive(job)) return `Cancel ${name}? Its upload is thrown away.`;
  if (retryUntil) return `Delete ${name} and its upload? It cannot be retried afterwards.`;
  if (error?.code === "stored-file-damaged") {
    return `Delete ${name} and what is left of its files?${keysOutliveJob ? " Its keys, if it has any, stay." : ""}`;
  }
  if (status !== "done") return `Delete the ${status} job ${name}?`;
  if (!output) return `Delete ${name}, its package${key ? " and its keys" : ""}? Its addresses stop playing for good.`;
  const keys = keysOutliveJob ? ", and this server goes on serving its keys" : "";
  return `Delete ${name} and this server's copy of its package? The copy at ${output} stays${keys}.`;
}

/** @param {JobView} job */
async function remove(job) {
  if (!confirm(removalQuestion(job))) return;
  const sent = isActive(job) ? request("POST", `jobs/${job.id}/cancel`) : request("DELETE", `jobs/${job.id}`);
  await sent.then(
    () => isActive(job) || (job.id === stagedJob()?.id && stageJob(undefined, onChange)),
    (error) => statusOf(error) === 404 || alert(`${job.name}: ${error.message}`),
  );
  await refresh();
}

async function listJobs() {
  const found = [];
  /** @type {string | null} */
  let next = "";
  for (let page = 0; page < pages && next !== null; page++) {
    /** @type {{ jobs: JobView[], next: string | null }} */
    const answer = await call("GET", `jobs?limit=${PAGE_JOBS}${next && `&cursor=${next}`}`);
    found.push(...answer.jobs);
    next = answer.next;
  }
  return { found, hasMore: next !== null };
}

/**
 * Gives undefined for a job that is gone.
 * @param {string} id
 * @returns {Promise<JobView | undefined>}
 */
function getJob(id) {
  return call("GET", `jobs/${id}`).catch((error) => (statusOf(error) === 404 ? undefined : Promise.reject(error)));
}

/** Only the chosen job has an event stream: a browser allows a site six connections in all. */
async function refresh() {
  const mine = ++turn;
  let status;
  try {
    /** @type {import("../../routes/jobs.ts").Choices | undefined} */
    const choices = hasChoices ? undefined : await call("GET", "jobs/choices");
    if (choices && !hasChoices) {
      hasChoices = true;
      takeUploads(choices, (id) => show(getJob(id)));
      offerChanges(choices, show);
    }
    const staged = stagedJob();
    const { found, hasMore } = await listJobs();
    const latest = staged && (found.find(({ id }) => id === staged.id) ?? (await getJob(staged.id)));
    if (mine !== turn) return;
    jobs = found;
    // An event that came meanwhile is newer.
    if (staged && staged === stagedJob())
      stageJob(latest, onChange, `${staged.name} has been deleted, or has expired.`);
    byId("more").hidden = !hasMore;
    byId("fault").textContent = "";
    renderJobs();
  } catch (error) {
    if (mine !== turn) return;
    // An app's `authorize` refuses with 403, and the token may still open the server.
    status = statusOf(error) === 403 && !hasChoices ? 401 : statusOf(error);
    byId("fault").textContent = status !== 401 ? messageOf(error) : tokenField.value && "That is not the token.";
  }
  byId("sign-in").hidden = status !== 401;
  byId("main").hidden = status === 401 || !hasChoices;
  byId("sign-out").hidden = status === 401 || !credentials().authorization;
  clearTimeout(poll);
  if (status !== 401) poll = setTimeout(refresh, status === 0 || jobs.some(isActive) ? BUSY_POLL_MS : IDLE_POLL_MS);
  else {
    stageJob(undefined, onChange);
    tokenField.focus();
  }
}

/** @param {Promise<JobView | undefined>} answer A job that has just been made or changed. */
async function show(answer) {
  await answer.then(
    (job) => job && choose(job),
    (error) => alert(error.message),
  );
  await refresh();
}

byId("retry").onclick = () => show(call("POST", `jobs/${stagedJob()?.id}/retry`));
byId("more").onclick = () => {
  pages++;
  refresh();
};
byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  setToken(tokenField.value.trim());
  refresh();
};
byId("sign-out").onclick = () => {
  const running = [...rows].filter(({ state }) => state !== "stopped");
  if (running.length > 0 && !confirm("Sign out? The uploads stop, and can go on after you sign in.")) return;
  for (const row of running) row.pause();
  setToken("");
  location.reload();
};
// A hidden tab's timers are slowed down, and its addresses may have expired meanwhile.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
