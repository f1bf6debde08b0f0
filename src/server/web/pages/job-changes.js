import { byId, find } from "../dom.js";
import { call } from "./api.js";
import { stagedJob } from "./job-stage.js";
import { kindOf } from "./pair-files.js";

/** @import { JobView } from "../../jobs/job-view.ts" */

const IMAGE = /\.(avif|bmp|jpe?g|png|tiff?|webp)$/i;

/**
 * Lets the user change the job that is shown.
 * @param {import("../../routes/jobs.ts").Choices} choices
 * @param {(answer: Promise<JobView>) => Promise<void>} show
 */
export function offerChanges({ fileNames }, show) {
  const isPublic = find("#public", HTMLInputElement);
  isPublic.onchange = () => {
    const job = stagedJob();
    const playback = isPublic.checked ? "public" : "signed";
    if (job && (isPublic.checked || confirm(`End public playback of ${job.name}? Its embeds stop playing.`))) {
      show(call("PATCH", `jobs/${job.id}`, { playback }));
    } else isPublic.checked = true;
  };

  const field = find("#additions", HTMLInputElement);
  const label = byId("add-text").textContent;
  field.onchange = async () => {
    const [job, files] = [stagedJob(), [...(field.files ?? [])]];
    field.value = "";
    const names = files.map(({ name }) => name).join(", ");
    const question = `Add ${names} to ${job?.name}? A poster, or a track of the same language and role, is replaced.`;
    if (!job || files.length === 0 || !confirm(question)) return;
    const body = new FormData();
    for (const file of files) {
      const isSubtitle = (await kindOf(file, fileNames)) === "subtitle";
      // The server names a file that is none of the three.
      body.append(isSubtitle ? "subtitle" : IMAGE.test(file.name) ? "poster" : "audio", file);
    }
    field.disabled = true;
    byId("add-text").textContent = `Adding ${names}`;
    await show(call("PATCH", `jobs/${job.id}`, body));
    field.disabled = false;
    byId("add-text").textContent = label;
  };
}
