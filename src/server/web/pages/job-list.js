import { clock, dateAndTime, element, find } from "../dom.js";

/** @import { JobView } from "../../jobs/job-view.ts" */

/** @param {JobView} job */
export const isActive = ({ status }) => status === "queued" || status === "running";

/**
 * Shows `jobs` in `list`. Rows are changed in place, so that the keyboard focus stays.
 * @param {HTMLElement} list
 * @param {JobView[]} jobs
 * @param {{ chosenId?: string, onChoose(job: JobView): void, onRemove(job: JobView): void }} options
 */
export function showJobs(list, jobs, { chosenId, onChoose, onRemove }) {
  const rows = new Map([...list.querySelectorAll("li")].map((row) => [row.dataset.id, row]));
  for (const [index, job] of jobs.entries()) {
    const row = rows.get(job.id) ?? createRow(job);
    rows.delete(job.id);
    const open = find(".job", HTMLElement, row);
    const remove = find(".quiet", HTMLElement, row);
    const state = job.status === "running" ? `${Math.floor(job.progress * 100)}%` : job.status;
    const when = dateAndTime(job.createdAt);
    Object.assign(open, { ariaCurrent: String(job.id === chosenId), onclick: () => onChoose(job) });
    Object.assign(find(".status", HTMLElement, open), { className: `status ${job.status}`, textContent: state });
    find("small", HTMLElement, open).textContent = job.durationSeconds
      ? `${clock(job.durationSeconds)} · ${when}`
      : when;
    find("b", HTMLElement, open).textContent = job.name;
    /** @param {MouseEvent} event The second click of a double click may land on the row that has moved up. */
    const onclick = ({ detail }) => detail > 1 || onRemove(job);
    const action = isActive(job) ? "Cancel" : "Delete";
    Object.assign(remove, { textContent: action, ariaLabel: `${action} ${job.name}`, onclick });
    if (list.children[index] !== row) list.insertBefore(row, list.children[index] ?? null);
  }
  for (const gone of rows.values()) gone.remove();
}

/** @param {JobView} job */
function createRow({ id }) {
  const parts = [element("b"), element("span", { className: "status" }), element("small")];
  const row = element(
    "li",
    {},
    element("button", { type: "button", className: "job" }, ...parts),
    element("button", { type: "button", className: "quiet" }),
  );
  row.dataset.id = id;
  return row;
}
