import { dateAndTime, element } from "../dom.js";
import { copyExamples } from "./copy-examples.js";

/** @import { JobView } from "../../jobs/job-view.ts" */

/**
 * Makes the rows under the player: what can be copied from a job, how long that works, and its download.
 * @param {JobView} job
 */
export function addressRows(job) {
  const hlsJs = job.playerSettings["hls.js"];
  return [
    addressRow("Embed", job.embedCode, "the embed code"),
    addressRow("HLS", job.hls),
    addressRow("hls.js", job.license && hlsJs && `new Hls(${JSON.stringify(hlsJs)})`, "the hls.js settings"),
    addressRow("DASH", job.dash),
    addressRow("Licence", job.license),
    element("p", { id: "expiry" }, expiryNote(job)),
    element("small", {}, playersNote(job)),
    addressRow("Copy at", job.output, "the place of the published copy"),
    job.archive
      ? element("p", {}, element("a", { href: job.archive, download: "" }, "Download the package (zip)"))
      : "",
    job.archive ? copyKeysSection(job) : "",
  ];
}

/**
 * Says what a player needs to get the key of the zip, or of the copy at a destination.
 * @param {JobView} job
 */
function copyKeysSection(job) {
  const { copyKeys, keyToken, output, keysOutliveJob } = job;
  if (!copyKeys) return "";
  const copies = output ? "The zip and the published copy hold" : "The zip holds";
  const needs = copyKeys.needsToken ? ", and must send the key token" : "";
  const ends = keysOutliveJob ? "" : " Deleting the job removes the key.";
  const note = `${copies} no key. Players ask ${copyKeys.url} for it${needs}.${ends}`;
  const examples = copyExamples(job).map(({ player, code }) => addressRow(player, code, `the ${player} example`, true));
  return element(
    "section",
    { id: "copy-keys" },
    element("h3", {}, "Playing a copy"),
    element("small", {}, note),
    addressRow("Key token", copyKeys.needsToken ? keyToken : null, "the key token"),
    ...examples,
  );
}

/** @param {JobView} job */
function expiryNote({ expiresAt, playback }) {
  if (playback === "public") return "Anyone with these addresses can play it. They never expire.";
  if (!expiresAt) return "These addresses never expire.";
  return `These addresses expire on ${dateAndTime(expiresAt)}. For an embed that lasts, turn on public playback.`;
}

/** @param {JobView} job */
function playersNote({ hls, dash, license }) {
  const notes = [
    hls && `This HLS address plays in hls.js with ${license ? "the settings above" : "no settings"}.`,
    dash && "This DASH address plays in dash.js with no settings.",
    license && "Browsers decrypt it only on a page served by HTTPS or from localhost.",
  ];
  return notes.filter(Boolean).join(" ");
}

/**
 * @param {string} format
 * @param {string | null} value
 */
function addressRow(format, value, what = `the ${format} address`, isCode = false) {
  if (!value) return "";
  const field = isCode
    ? element("textarea", { value, readOnly: true, rows: value.split("\n").length, wrap: "off" })
    : element("input", { value, readOnly: true });
  field.onfocus = () => field.select();
  const copy = element("button", { type: "button", ariaLabel: `Copy ${what}` }, "Copy");
  copy.onclick = async () => {
    field.select();
    // The clipboard API exists only on HTTPS and localhost.
    await (navigator.clipboard?.writeText(value) ?? document.execCommand("copy"));
    copy.focus();
    copy.textContent = "Copied";
  };
  copy.onblur = () => Object.assign(copy, { textContent: "Copy" });
  return element("div", { className: "address" }, element("label", {}, element("span", {}, format), field), copy);
}
