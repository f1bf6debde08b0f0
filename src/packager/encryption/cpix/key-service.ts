import { readAtMost } from "../../../core/concurrency/streams.ts";
import { ReelpackError, systemCode, throwIfAborted } from "../../../core/errors.ts";
import { type Wording, words } from "../../../core/message.ts";
import { fetchOnce } from "../../../storage/http/fetch.ts";
import type { KeySettings } from "../keys/keys.ts";
import { DocumentFault, MAX_DOCUMENT_BYTES, providerFault } from "./xml.ts";

const TIMEOUT_SECONDS = 30;
/** SPEKE v2, "Customizations and constraints". Only these are shown, since other text may hold a secret. */
const SPEKE_ERRORS = [
  "Missing CPIX@contentId",
  "Missing CPIX@version",
  "Unsupported CPIX@version",
  "Missing ContentKey@commonEncryptionScheme for KID",
  "Non compliant ContentKey@commonEncryptionScheme combination",
  "ContentKey@commonEncryptionScheme non compatible with DRMSystem",
  "Unsupported SPEKE version",
  "Malformed encryption contract",
  "Requested CPIX encryption contract not supported",
  "Missing CPIX encryption contract",
];

/**
 * Fetches a CPIX document, with a SPEKE `request` if there is one. No message has the address or the answer: either may
 * hold a secret, and the server's clients see its errors.
 */
export async function askKeyService(
  url: string,
  request: string | undefined,
  { spekeHeader }: KeySettings,
  signal?: AbortSignal,
): Promise<Buffer> {
  const flag = request ? words`--speke-url` : words`--cpix`;
  const headers = new Headers(spekeHeader);
  if (request) {
    headers.set("Content-Type", "application/xml");
    headers.set("X-Speke-Version", "2.0");
  }
  const timeout = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
  try {
    const limited = signal ? AbortSignal.any([signal, timeout]) : timeout;
    const method = request ? "POST" : "GET";
    const { status, body } = await fetchOnce(url, { method, headers, body: request, signal: limited });
    const answer = await readAtMost(body ?? [], MAX_DOCUMENT_BYTES);
    if (status !== 200) throw refusal(status, answer, flag);
    if (!answer) throw providerFault(`it has more than ${MAX_DOCUMENT_BYTES} bytes`);
    return answer;
  } catch (error) {
    throwIfAborted(signal);
    if (error instanceof ReelpackError || error instanceof DocumentFault) throw error;
    const code = systemCode(error) ?? "the connection failed";
    const reason = timeout.aborted ? `no answer in ${TIMEOUT_SECONDS} s` : code;
    const message = words`Cannot get the keys from the key service (${reason}). Check ${flag}, and that the service is running.`;
    throw new ReelpackError("download-failed", message);
  }
}

function refusal(status: number, answer: Buffer | undefined, flag: Wording): ReelpackError {
  const said = SPEKE_ERRORS.find((error) => answer?.includes(error));
  const failure = `The key service answered with status ${status}${said ? ` ("${said}")` : ""}`;
  if (status === 401 || status === 403) {
    return new ReelpackError("access-denied", words`${failure}. Check the credentials in --speke-header.`);
  }
  const remedy =
    status >= 300 && status < 400
      ? words`Redirects are not followed, so give ${flag} the final address`
      : words`Check ${flag}, --drm and --encryption, and see the service's log`;
  return new ReelpackError("download-failed", words`${failure}. ${remedy}.`);
}
