import { z } from "zod";
import { parseStored } from "../../../core/text/json.ts";
import { RECORD_PATH, tryDecodeRecord } from "../../../storage/record.ts";
import { isBeingWritten } from "../../../storage/writer.ts";
import { damaged, Fault } from "../findings.ts";
import { LIMITS } from "../limits.ts";
import { measureSegment } from "../media/measure.ts";
import { NO_CUE } from "../streams/read-stream.ts";
import type { Inspection } from "../streams/stream.ts";
import { inFolder } from "./locate.ts";
import { isWebAddress } from "./package-reader.ts";

/**
 * Notes the files in Reelpack's record of the package as unread, including those that no manifest names. It must be
 * called before the manifests are followed.
 */
export async function noteRecordedFiles(url: URL, { reader, findings }: Inspection): Promise<void> {
  const record = tryDecodeRecord((await reader.readOptional(url, LIMITS.recordBytes))?.bytes);
  if (!record) {
    // A server may hide the record, or answer every address with a page.
    const message = "It is damaged or from a newer Reelpack, so the files that it lists were not looked for.";
    if (!isWebAddress(url)) findings.warn("unchecked", RECORD_PATH, message);
    return;
  }
  const isLive = (path: string): boolean => path.endsWith("-live.m3u8") || path === "live.json";
  if (record.unfinished?.claims.some(isLive) && isBeingWritten(record.unfinished)) return;
  if (!record.current) {
    findings.fault("missing", RECORD_PATH, "The run that makes this package has not finished. Run it again.");
    return;
  }
  if (record.unfinished) findings.warn("unchecked", RECORD_PATH, "A run that replaces this package has not finished.");
  for (const path of [...record.current.top, ...record.current.files]) reader.unread.add(path);
}

/** Checks each listed file that the manifests did not lead to. */
export async function checkUnreadFiles(record: URL, inspection: Inspection): Promise<void> {
  const { reader, findings } = inspection;
  for (const path of [...reader.unread]) {
    await findings.attempt(path, () => checkRecordedFile(path, record, inspection));
    // The playlists of a live stream stay beside those of its recording, for the viewers who are still watching.
    if (path.endsWith("-live.m3u8")) continue;
    // A master playlist that is cut at the end of a line is still valid.
    if (path.endsWith(".m3u8") && findings.faults.length === 0 && !reader.hasFetched) {
      findings.warn(
        "manifest",
        path,
        "It is part of the package, but no master playlist names it. One may be cut short.",
      );
    }
  }
}

async function checkRecordedFile(path: string, record: URL, { reader, findings, decoder }: Inspection): Promise<void> {
  const url = inFolder(path, record, record.search);
  const found = await reader.read(url, { maxBytes: LIMITS.segmentBytes }).catch((error: unknown) => {
    if (!(error instanceof Fault)) throw error;
    if (error.rule !== "limit") throw new Fault(error.rule, `${error.message} ${RECORD_PATH} lists it.`);
  });
  if (!found) return;
  const { bytes } = found;
  if (bytes.length === 0) throw damaged("It is empty.");
  if (path.endsWith(".json") && parseStored(z.unknown(), bytes.toString()) === undefined)
    throw damaged("It is not whole JSON.");
  const role = path.endsWith(".vtt") ? "text" : path.endsWith(".jpg") ? "image" : undefined;
  if (!role) return;
  const content = measureSegment(bytes, role, undefined, 0);
  if (role === "text" && !content?.hasCue) findings.warn("empty", path, NO_CUE);
  const stream = { name: path, role } as const;
  await decoder?.check({ stream, file: { url }, where: path, bytes, init: undefined, content });
}
