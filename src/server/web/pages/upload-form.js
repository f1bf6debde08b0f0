import { byId, find } from "../dom.js";
import { pairFiles } from "./pair-files.js";
import { fingerprintOf, newTransfer, savedTransfers } from "./transfer.js";
import { rows, showNote, UploadRow } from "./upload-row.js";

/** @import { JobFiles } from "./pair-files.js" */
/** @typedef {import("../../routes/jobs.ts").Choices} Choices */

const form = find("#options", HTMLFormElement);
/** The form has its defaults, so it says nothing against the fields of an upload from before a reload. */
let isUntouched = true;

// The whole page takes a drop. Otherwise a near miss would make the browser open the file.
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    event.preventDefault();
    byId("drop").classList.toggle("over", name === "dragover");
  });
}

/**
 * Uploads the files that are chosen or dropped, and shows the uploads that an earlier visit left unfinished.
 * @param {Choices} choices
 * @param {(id: string) => void} onJob
 */
export function takeUploads({ destinations, playback, fileNames }, onJob) {
  find("[name=playback]", HTMLSelectElement).value = playback;
  find("[name=destination]", HTMLSelectElement).append(...destinations.map((name) => new Option(name, name)));
  byId("destination").hidden = destinations.length === 0;
  for (const transfer of savedTransfers()) new UploadRow(transfer, onJob).showInterrupted();

  /** @param {File[]} files */
  const take = async (files) => {
    const fields = chosenFields();
    const { jobs, unknown, unpaired, passedOver } = await pairFiles(files, fileNames);
    for (const job of [...jobs, ...unknown]) {
      const isUnsure = unknown.includes(job);
      (interrupted(job, fields) ?? new UploadRow(newTransfer(job, fields), onJob, { isUnsure })).start(job);
    }
    for (const { name } of unpaired) {
      showNote(`${name} has no video. Drop it together with one, named as in talk.mp4 and talk.fr.srt.`, "fault");
    }
    if (passedOver.length === 0) return;
    showNote(`Passed over ${passedOver.map(({ name }) => name).join(", ")}: not video, audio or subtitles.`);
  };
  const fileField = find("#file", HTMLInputElement);
  form.onchange = ({ target }) => {
    isUntouched &&= target === fileField;
    if (target !== fileField) return;
    take([...(fileField.files ?? [])]);
    fileField.value = "";
  };
  document.addEventListener(
    "drop",
    ({ dataTransfer }) => byId("main").hidden || take([...(dataTransfer?.files ?? [])]),
  );
}

/**
 * Finds the stopped upload that these files continue. Other options or other tracks make a new one.
 * @param {JobFiles} files
 * @param {Record<string, string>} fields
 */
function interrupted({ file, subtitle, audio }, fields) {
  const tracks = [...subtitle, ...audio].map(fingerprintOf);
  return [...rows].find(({ state, transfer }) => {
    // Once the server has the upload, it has the tracks too.
    const hasTracks =
      (transfer.id && tracks.length === 0) || String(tracks.toSorted()) === String(transfer.tracks.toSorted());
    const hasFields = isUntouched || JSON.stringify(fields) === JSON.stringify(transfer.fields);
    return state === "stopped" && transfer.fingerprint === fingerprintOf(file) && hasTracks && hasFields;
  });
}

function chosenFields() {
  const chosen = new FormData(form);
  /** @param {string} name */
  const all = (name) => (chosen.has(name) ? chosen.getAll(name) : undefined);
  const encryption = chosen.get("encryption") || undefined;
  const options = {
    heights: all("heights")?.map(Number),
    effect: all("effect"),
    encryption,
    subtitleEncoding: chosen.get("subtitleEncoding") || undefined,
    preset: chosen.get("preset"),
  };
  /** @type {Record<string, string>} */
  const fields = { options: JSON.stringify(options) };
  for (const name of ["playback", "destination"]) if (chosen.get(name)) fields[name] = String(chosen.get(name));
  return fields;
}
