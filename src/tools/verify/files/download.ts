import { readAtMost } from "../../../core/concurrency/streams.ts";
import { messageOf, throwIfAborted } from "../../../core/errors.ts";
import type { ByteRange } from "../../../media/hls/media-playlist.ts";
import { fetchOnce } from "../../../storage/http/fetch.ts";
import { watchForStall } from "../../../storage/requests/retry.ts";
import { damaged, Fault } from "../findings.ts";
import { LIMITS, overLimit } from "../limits.ts";

export type { ByteRange };

export interface Resource {
  bytes: Buffer;
  /** This is the address after redirects, against which relative addresses in the file are resolved. */
  url: URL;
}

export interface Wanted {
  range?: ByteRange;
  maxBytes: number;
}

export function rangePastEnd({ offset, length }: ByteRange): Fault {
  return damaged(`The file ends before bytes ${offset} to ${offset + length - 1}, which the manifest names.`);
}

/** Fetches a file or a range of it. `permit` throws for an address that must not be asked, and sees every redirect. */
export async function download(
  address: URL,
  wanted: Wanted,
  permit: (url: URL) => void,
  signal: AbortSignal,
): Promise<Resource> {
  const { range } = wanted;
  const request = watchForStall(signal, LIMITS.silenceSeconds * 1000);
  try {
    let url = address;
    for (let hop = 0; hop <= LIMITS.redirects; hop++) {
      permit(url);
      const headers = range && { range: `bytes=${range.offset}-${range.offset + range.length - 1}` };
      const response = await fetchOnce(url, { headers, signal: request.signal });
      const location = response.headers.get("location");
      if (response.ok) return { url, bytes: await bodyOf(response, wanted, request.alive) };
      await response.body?.cancel();
      if (response.status === 416 && range) throw rangePastEnd(range);
      if (!location) throw new Fault("missing", `The server answers ${response.status}.`);
      url = new URL(location, url);
    }
    throw overLimit(LIMITS.redirects, "redirects");
  } catch (error) {
    throwIfAborted(signal);
    if (error instanceof Fault) throw error;
    const cause = messageOf(error instanceof Error && error.cause ? error.cause : error);
    const reason = request.signal.aborted ? `the server sent nothing for ${LIMITS.silenceSeconds} s` : cause;
    // A message may quote the address, whose password or query is a credential.
    throw new Fault("missing", `It cannot be fetched: ${reason.replace(/https?:\/\/\S+/g, "its address")}.`);
  } finally {
    request.stop();
  }
}

async function bodyOf(response: Response, { range, maxBytes }: Wanted, onData: () => void): Promise<Buffer> {
  if (range && response.status !== 206) {
    await response.body?.cancel();
    throw new Fault("missing", "The server does not serve byte ranges, which this manifest needs.");
  }
  const bytes = await readAtMost(response.body ?? [], maxBytes, onData);
  if (!bytes) throw overLimit(maxBytes, "bytes");
  if (range && bytes.length !== range.length) throw rangePastEnd(range);
  return bytes;
}
