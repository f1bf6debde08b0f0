import { ApiError, credentials, request } from "./api.js";

/** @import { JobFiles } from "./pair-files.js" */

/**
 * What a reload must not lose of an upload. A browser does not let a page open the file again by itself.
 * @typedef {object} Transfer
 * @property {string} key Its `Idempotency-Key`.
 * @property {string} name
 * @property {string} fingerprint Tells its file from another of the same name.
 * @property {string[]} tracks The fingerprints of its subtitle and audio files.
 * @property {Record<string, string>} fields
 * @property {string} [id] The id of the upload on the server, and later of its job.
 */

/** @type {typeof import("tus-js-client")} */
const tus = Reflect.get(globalThis, "tus");
const TUS = { "tus-resumable": "1.0.0" };
const SAVED = `reelpack-upload ${document.baseURI} `;
const RETRY_MS = [0, 1000, 3000, 5000];
// Proxies limit a request's size and time, and some pass nothing on until it is whole.
const PIECE_BYTES = 32 * 1024 ** 2;

/** @param {File} file */
export const fingerprintOf = ({ name, size, lastModified }) => `${name} ${size} ${lastModified}`;

/**
 * @param {JobFiles} files
 * @param {Record<string, string>} fields
 * @returns {Transfer}
 */
export function newTransfer({ file, subtitle, audio }, fields) {
  // `crypto.randomUUID` exists only on HTTPS and localhost.
  const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const tracks = [...subtitle, ...audio].map(fingerprintOf);
  return { key, name: file.name, fingerprint: fingerprintOf(file), tracks, fields };
}

/** @returns {Transfer[]} */
export function savedTransfers() {
  return Object.entries(localStorage).flatMap(([key, json]) => (key.startsWith(SAVED) ? [JSON.parse(json)] : []));
}

/** @param {Transfer} transfer */
export function remember(transfer) {
  localStorage.setItem(SAVED + transfer.key, JSON.stringify(transfer));
}

/** @param {Transfer} transfer */
export function forget({ key }) {
  localStorage.removeItem(SAVED + key);
}

/**
 * Sends what the server does not have yet, and returns the job's id. The options and the tracks go first, so that the
 * server can refuse them before the video is sent.
 * @param {Transfer} transfer
 * @param {JobFiles} files
 * @param {{ signal: AbortSignal, onProgress(fraction: number): void, onCut(): void }} handlers
 */
export async function send(transfer, files, { signal, onProgress, onCut }) {
  const id = transfer.id ?? (await create(transfer, files, signal));
  signal.throwIfAborted();
  await new Promise((resolve, reject) => {
    const upload = new tus.Upload(files.file, {
      uploadUrl: new URL(`uploads/${id}`, document.baseURI).href,
      headers: credentials(),
      chunkSize: PIECE_BYTES,
      retryDelays: RETRY_MS,
      storeFingerprintForResuming: false,
      onProgress: (sent, total) => onProgress(sent / total),
      onShouldRetry({ originalResponse }) {
        const status = originalResponse?.getStatus() ?? 0;
        const isPassing = status === 0 || status === 409 || (status >= 502 && status <= 504);
        if (isPassing) onCut();
        return isPassing;
      },
      onSuccess: resolve,
      onError(error) {
        const response = "originalResponse" in error ? error.originalResponse : undefined;
        reject(new ApiError(response?.getStatus() ?? 0, response?.getBody()));
      },
    });
    signal.addEventListener("abort", () => upload.abort().finally(() => reject(signal.reason)));
    upload.start();
  });
  return id;
}

/**
 * @param {Transfer} transfer
 * @param {JobFiles} files
 * @param {AbortSignal} signal
 */
async function create(transfer, { file, subtitle, audio }, signal) {
  const body = new FormData();
  for (const track of subtitle) body.append("subtitle", track);
  for (const track of audio) body.append("audio", track);
  /** @param {string} text */
  const base64 = (text) => btoa(String.fromCharCode(...new TextEncoder().encode(text)));
  const fields = Object.entries({ filename: file.name, ...transfer.fields });
  const headers = {
    ...TUS,
    "upload-length": String(file.size),
    "upload-metadata": fields.map(([name, value]) => `${name} ${base64(value)}`).join(),
    "idempotency-key": transfer.key,
  };
  const response = await request("POST", "uploads", {
    headers,
    body: transfer.tracks.length ? body : undefined,
    signal,
  });
  transfer.id = response.headers.get("location")?.split("/").at(-1) ?? "";
  remember(transfer);
  return transfer.id;
}

/**
 * Says how much of an upload the server has, from 0 to 1. Asking about a whole one makes its job.
 * @param {Transfer} transfer
 */
export async function fractionSent({ id }) {
  const { headers } = await request("HEAD", `uploads/${id}`, { headers: TUS });
  return Number(headers.get("upload-offset")) / Number(headers.get("upload-length"));
}

/**
 * Removes an upload from the server, or cancels the job that it has just become. Returns false if that has ended.
 * @param {Transfer} transfer
 */
export async function withdraw({ id }) {
  /** @param {Promise<Response>} sent */
  const isTooLate = (sent) =>
    sent.then(
      () => false,
      (error) => ([404, 409, 410].includes(error.status) ? error.status === 409 : Promise.reject(error)),
    );
  if (!id || !(await isTooLate(request("DELETE", `uploads/${id}`, { headers: TUS })))) return true;
  return !(await isTooLate(request("POST", `jobs/${id}/cancel`)));
}
