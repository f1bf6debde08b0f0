import { byId, element, messageOf } from "../dom.js";
import { statusOf } from "./api.js";
import { forget, fractionSent, remember, send, withdraw } from "./transfer.js";

/** @import { JobFiles } from "./pair-files.js" */
/** @import { Transfer } from "./transfer.js" */

/** A browser opens six connections to a site, and playback and the job list need theirs. */
const MOST_AT_ONCE = 2;

/** @type {Set<UploadRow>} */
export const rows = new Set();

function startWaiting() {
  for (const row of rows) {
    if ([...rows].filter(({ state }) => state === "sending").length >= MOST_AT_ONCE) return;
    if (row.state === "waiting") row.send();
  }
}

addEventListener("beforeunload", (event) => {
  if ([...rows].some(({ state }) => state !== "stopped")) event.preventDefault();
});
addEventListener("online", () => {
  for (const row of rows) if (row.isCutOff) row.start(row.files);
});

/** One upload on the page, from its turn in the queue to its job. */
export class UploadRow {
  /** @type {"waiting" | "sending" | "stopped"} */
  state = "stopped";
  isCutOff = false;
  /** @type {JobFiles | undefined} After a reload there are none, until they are chosen again. */
  files;
  transfer;
  #row = element("div", { className: "meter" });
  #text = element("span");
  #bar = element("progress", { value: 0 });
  #stop = new AbortController();
  #onJob;
  #isUnsure;

  /**
   * @param {Transfer} transfer
   * @param {(id: string) => void} onJob
   * @param {{ isUnsure?: boolean }} options A file that may not be media is passed over if it is none.
   */
  constructor(transfer, onJob, { isUnsure = false } = {}) {
    this.transfer = transfer;
    this.#onJob = onJob;
    this.#isUnsure = isUnsure;
    this.#bar.ariaLabel = `Upload of ${transfer.name}`;
    rows.add(this);
    byId("uploads").append(this.#row);
  }

  /** @param {JobFiles | undefined} files */
  start(files) {
    if (!files) return byId("file").click();
    Object.assign(this, { files, state: "waiting", isCutOff: false });
    remember(this.transfer);
    this.#text.textContent = `Waiting to upload ${this.transfer.name}`;
    this.#row.replaceChildren(
      this.#text,
      this.#button("Cancel", () => this.#cancel()),
      this.#bar,
    );
    startWaiting();
  }

  /** Shows an upload that an earlier visit left unfinished. */
  async showInterrupted() {
    const { name, id, tracks } = this.transfer;
    const sent = id ? await fractionSent(this.transfer).catch(() => 0) : 0;
    if (this.files) return;
    if (sent === 1 && id) return this.#finish(id);
    const others = !id && tracks.length > 0 ? ", with its tracks," : "";
    this.#fail(
      `The upload of ${name} stopped at ${Math.floor(sent * 100)}%. Choose or drop it again${others} to go on.`,
    );
  }

  async send() {
    const { transfer, files } = this;
    if (!files) return;
    const { name } = transfer;
    this.state = "sending";
    this.#stop = new AbortController();
    const { signal } = this.#stop;
    /** @param {number} fraction */
    const onProgress = (fraction) => {
      this.#bar.value = fraction;
      this.#text.textContent = fraction < 1 ? `Uploading ${name}: ${Math.floor(fraction * 100)}%` : `Checking ${name}`;
    };
    const onCut = () => Object.assign(this.#text, { textContent: `Reconnecting to upload ${name}` });
    onProgress(this.#bar.value);
    try {
      this.#finish(await send(transfer, files, { signal, onProgress, onCut }));
    } catch (error) {
      if (!signal.aborted) this.#onError(error);
    }
    startWaiting();
  }

  /** Stops sending, and keeps what has arrived. */
  pause() {
    this.#stop.abort();
    this.#fail(`The upload of ${this.transfer.name} stopped at ${Math.floor(this.#bar.value * 100)}%.`);
  }

  /** @param {unknown} error */
  #onError(error) {
    const { transfer } = this;
    const status = statusOf(error) ?? 0;
    if (status === 415 && this.#isUnsure) {
      this.#remove();
      return showNote(`Passed over ${transfer.name}, which is not video or audio.`);
    }
    // The server no longer has it, so the next try starts anew.
    if (status === 404 || status === 410) transfer.id = undefined;
    if ([400, 413, 415, 422].includes(status)) {
      this.#remove();
      return showNote(`${transfer.name} was refused. ${messageOf(error)}`, "fault");
    }
    this.#fail(`The upload of ${transfer.name} stopped. ${messageOf(error)}`);
    this.isCutOff = status === 0;
  }

  async #cancel() {
    const { name, id } = this.transfer;
    if (id && !confirm(`Cancel the upload of ${name}? What has been sent is thrown away.`)) return;
    this.#stop.abort();
    this.state = "stopped";
    this.#row.replaceChildren(`Cancelling ${name}`);
    startWaiting();
    try {
      const isWithdrawn = await withdraw(this.transfer);
      this.#remove();
      if (isWithdrawn || !this.transfer.id) return;
      showNote(`${name} was packaged before it could be cancelled. Delete its job if it should go.`, "fault");
      this.#onJob(this.transfer.id);
    } catch (error) {
      this.#fail(`The upload of ${name} could not be cancelled. ${messageOf(error)}`);
    }
  }

  /** @param {string} id */
  #finish(id) {
    this.#remove();
    this.#onJob(id);
  }

  #remove() {
    forget(this.transfer);
    rows.delete(this);
    this.#row.remove();
  }

  /** @param {string} message */
  #fail(message) {
    this.state = "stopped";
    const again = this.#button("Try again", () => this.start(this.files));
    const buttons = element(
      "div",
      { className: "buttons" },
      again,
      this.#button("Cancel", () => this.#cancel()),
    );
    this.#row.replaceChildren(element("p", { className: "fault wide", role: "alert" }, message), buttons);
  }

  /**
   * @param {string} label
   * @param {() => void} onclick
   */
  #button(label, onclick) {
    return element("button", { type: "button", className: label === "Cancel" ? "quiet" : "", onclick }, label);
  }
}

/**
 * Adds a line among the uploads, which stays until it is dismissed.
 * @param {string} message
 * @param {"fault" | ""} kind
 */
export function showNote(message, kind = "") {
  const row = element("div", { className: "meter" });
  const dismiss = element("button", { type: "button", className: "quiet", onclick: () => row.remove() }, "Dismiss");
  row.append(element("span", { className: kind, role: kind ? "alert" : "status" }, message), dismiss);
  byId("uploads").append(row);
}
