import { find } from "../dom.js";
import { call } from "./api.js";
import { stagedJob } from "./job-stage.js";

/** @import { JobView } from "../../jobs/job-view.ts" */

/**
 * Lets the user change the job that is shown.
 * @param {import("../../routes/jobs.ts").Choices} _choices
 * @param {(answer: Promise<JobView>) => Promise<void>} show
 */
export function offerChanges(_choices, show) {
  const isPublic = find("#public", HTMLInputElement);
  isPublic.onchange = () => {
    const job = stagedJob();
    const playback = isPublic.checked ? "public" : "signed";
    if (job && (isPublic.checked || confirm(`End public playback of ${job.name}? Its embeds stop playing.`))) {
      show(call("PATCH", `jobs/${job.id}`, { playback }));
    } else isPublic.checked = true;
  };
}
