import { createPrivateKey } from "node:crypto";
import { ReelpackError } from "../../../core/errors.ts";
import { words } from "../../../core/message.ts";
import { keyServiceUrl } from "../../../core/options/drm.ts";
import { decodeText, readTextFile } from "../../../core/text/read-text.ts";
import type { KeySettings } from "../keys/keys.ts";
import { type CpixDocument, readCpix } from "./document.ts";
import { askKeyService } from "./key-service.ts";
import { checkAnswer, spekeRequest } from "./speke.ts";
import { DocumentFault, MAX_DOCUMENT_BYTES } from "./xml.ts";

const MAX_PEM_BYTES = 64 * 1024;
/** All that is read from these files is ASCII, so a wrong guess of the code page does no harm. */
const ANY_CODE_PAGE = { onWarning: () => {} };

/** Gets the CPIX document from its file or from the key service. `name` is what messages call it. */
export async function loadDocument(
  scheme: "cenc" | "cbcs",
  settings: KeySettings,
  signal?: AbortSignal,
): Promise<CpixDocument & { name: string }> {
  const { cpix = "", spekeUrl, cpixPrivateKey } = settings;
  const recipient = cpixPrivateKey ? await readRecipient(cpixPrivateKey) : undefined;
  const url = keyServiceUrl(settings);
  const name = url ? "the key service's answer" : `the CPIX document ${cpix}`;
  try {
    if (!url) {
      const text = await readTextFile(cpix, { what: "CPIX document", maxBytes: MAX_DOCUMENT_BYTES, ...ANY_CODE_PAGE });
      return { name, ...readCpix(text, scheme, recipient?.privateKey) };
    }
    if (spekeUrl && recipient && !recipient.certificate) {
      const message = `The key service encrypts keys for a certificate, and ${cpixPrivateKey} has none. Append it to that file.`;
      throw new ReelpackError("invalid-key", message);
    }
    const request = spekeUrl && spekeRequest(scheme, settings, recipient?.certificate);
    const answer = await askKeyService(url, request, settings, signal);
    const document = readCpix(await decodeText(answer, name, ANY_CODE_PAGE), scheme, recipient?.privateKey);
    if (spekeUrl) checkAnswer(document, settings);
    return { name, ...document };
  } catch (error) {
    if (error instanceof DocumentFault)
      throw new ReelpackError("invalid-key", words`Cannot use ${name}: ${error.fault}.`);
    throw error;
  }
}

/** Gives the key in PKCS #8, which every runtime decrypts with, and the certificate in base64 if the file has one. */
async function readRecipient(path: string): Promise<{ privateKey: string; certificate?: string }> {
  const text = await readTextFile(path, { what: "private key", maxBytes: MAX_PEM_BYTES, ...ANY_CODE_PAGE });
  const block = (label: string) => {
    const [, found, body = ""] = new RegExp(`-----BEGIN (${label})-----([^-]+)-----END`).exec(text) ?? [];
    return found ? { label: found, base64: body.replace(/\s/g, "") } : undefined;
  };
  try {
    const { label = "", base64 = "" } = block("(?:RSA )?PRIVATE KEY") ?? {};
    const type = label.startsWith("RSA") ? "pkcs1" : "pkcs8";
    const key = createPrivateKey({ key: Buffer.from(base64, "base64"), format: "der", type });
    if (key.asymmetricKeyType === "rsa") {
      const privateKey = key.export({ type: "pkcs8", format: "pem" }).toString();
      return { privateKey, certificate: block("CERTIFICATE")?.base64 };
    }
  } catch {
    // The error below covers a key that cannot be parsed too.
  }
  const message = `Cannot use ${path} as a private key: it must be an RSA key in PEM, without a passphrase. "openssl pkey" converts other forms.`;
  throw new ReelpackError("invalid-key", message);
}
