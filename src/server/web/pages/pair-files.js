const AUDIO = /\.(aac|ac3|aiff?|eac3|ec3|flac|m4a|mka|mp2|mp3|oga|opus|wav|wma)$/i;

/** @typedef {{ file: File, subtitle: File[], audio: File[] }} JobFiles */

/**
 * Sorts files that were dropped together into jobs. With one video, every subtitle and audio file goes with it. With
 * several, `talk.fr.srt` goes with `talk.mp4`. Audio that no video takes is a job of its own.
 * @param {File[]} files
 * @param {Record<"media" | "subtitle" | "other", string>} fileNames The server's patterns.
 * @returns {Promise<{ jobs: JobFiles[], unknown: JobFiles[], unpaired: File[], passedOver: File[] }>}
 *   `unknown` has the files beside a video that only the server can tell from media.
 */
export async function pairFiles(files, fileNames) {
  const kinds = await Promise.all(files.map((file) => kindOf(file, fileNames)));
  /** @param {string} kind */
  const all = (kind) => files.filter((_, index) => kinds[index] === kind);
  /** @type {(file: File) => JobFiles} */
  const jobOf = (file) => ({ file, subtitle: [], audio: [] });
  const hasVideo = all("video").length > 0;
  const videoJobs = all(hasVideo ? "video" : "unknown").map(jobOf);
  const jobs = [...videoJobs];
  for (const file of all("audio")) {
    const owners = ownersOf(file, videoJobs);
    for (const job of owners) job.audio.push(file);
    if (owners.length === 0) jobs.push(jobOf(file));
  }
  const unpaired = [];
  for (const file of all("subtitle")) {
    const owners = ownersOf(file, jobs);
    for (const job of owners) job.subtitle.push(file);
    if (owners.length === 0) unpaired.push(file);
  }
  return { jobs, unknown: hasVideo ? all("unknown").map(jobOf) : [], unpaired, passedOver: all("other") };
}

/**
 * @param {File} file
 * @param {Record<"media" | "subtitle" | "other", string>} fileNames
 */
export async function kindOf(file, { media, subtitle, other }) {
  /** @param {string} pattern */
  const is = (pattern) => new RegExp(pattern, "i").test(file.name);
  // macOS leaves `._talk.mp4` beside `talk.mp4` on a camera's card.
  if (file.name.startsWith(".")) return "other";
  if (is(subtitle) || (is("\\.xml$") && (await isTimedText(file)))) return "subtitle";
  if (AUDIO.test(file.name)) return "audio";
  if (is(media)) return "video";
  return is(other) ? "other" : "unknown";
}

/**
 * Tells TTML from a camera's notes by its root element. The zeros are those of UTF-16.
 * @param {File} file
 */
async function isTimedText(file) {
  return /<(\w+:)?tt[\s>]/.test((await file.slice(0, 8192).text()).replaceAll("\0", ""));
}

/**
 * The longest stem wins, so `talk.2.fr.srt` goes with `talk.2.mp4` and not with `talk.mp4`.
 * @param {File} track
 * @param {JobFiles[]} jobs
 */
function ownersOf(track, jobs) {
  if (jobs.length === 1) return jobs;
  const name = `${stemOf(track)}.`;
  const matching = jobs.filter(({ file }) => [".", "_", "-", " "].some((mark) => name.startsWith(stemOf(file) + mark)));
  const longest = Math.max(...matching.map(({ file }) => stemOf(file).length));
  return matching.filter(({ file }) => stemOf(file).length === longest);
}

/** @param {File} file */
function stemOf({ name }) {
  return name
    .normalize()
    .toLowerCase()
    .replace(/\.[^.]*$/, "");
}
