import { setMaxListeners } from "node:events";
import { pipeline } from "node:stream/promises";
import { Busboy } from "@fastify/busboy";
import { Problem } from "../http/problem.ts";
import { TRACK_KINDS } from "../jobs/job.ts";
import { fieldTooLarge, MOST_FIELD_BYTES } from "./request-body.ts";

const MOST_PARTS = 96;
const FILE_PARTS = ["file", "poster", ...TRACK_KINDS];

/** `name` is the file's name, and `part` that of its form field. */
export type SaveFile = (pieces: AsyncIterable<Uint8Array>, name: string, part: string) => Promise<void>;

export function isForm(request: Request): boolean {
  return /^multipart\/form-data/i.test(request.headers.get("content-type") ?? "");
}

/** Streams each file to `save`, one after another, and returns the other fields, wherever they are. */
export async function readForm(
  body: AsyncIterable<Uint8Array>,
  contentType: string,
  save: SaveFile,
): Promise<Record<string, string>> {
  const fields = new Map<string, string>();
  const form = parserFor(contentType);
  let saving = Promise.resolve();
  // Calling `form.destroy` on a failure would leave the file's stream open for ever.
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  const fail = (reason: unknown): void => stop.abort(reason);

  form.on("field", (name, value, _nameCut, valueCut) => {
    if (valueCut) fail(fieldTooLarge());
    fields.set(name, value);
  });
  form.on("file", (part, stream, name) => {
    stream.on("error", () => {});
    stop.signal.addEventListener("abort", () => stream.destroy());
    saving = saving
      .then(() => (stop.signal.aborted ? undefined : save(stream, unescaped(name ?? ""), part)))
      .catch((error: unknown) => fail(stream.errored === error ? malformed() : error));
  });
  form.on("partsLimit", () => fail(new Problem(400, "invalid-form", `A form may have ${MOST_PARTS} parts at most.`)));

  const parsed = pipeline(body, form).catch((error: unknown) => fail(error instanceof Problem ? error : malformed()));
  await Promise.race([parsed, new Promise((resolve) => stop.signal.addEventListener("abort", resolve))]);
  await saving;
  if (stop.signal.aborted) form.destroy();
  stop.signal.throwIfAborted();
  return Object.fromEntries(fields);
}

/** Browsers and curl escape these three in a file's name, and nothing else (HTML §4.10.22.8). */
function unescaped(name: string): string {
  return name.replace(/%(22|0D|0A)/g, (code) => decodeURIComponent(code));
}

function parserFor(contentType: string) {
  try {
    return new Busboy({
      headers: { "content-type": contentType },
      // `-F options=@options.json` marks the options as a file too.
      isPartAFile: (field = "") => FILE_PARTS.includes(field),
      limits: { parts: MOST_PARTS, fieldSize: MOST_FIELD_BYTES },
    });
  } catch {
    throw malformed();
  }
}

function malformed(): Problem {
  return new Problem(400, "invalid-form", "The multipart body is malformed or cut short. Check its boundary.");
}
