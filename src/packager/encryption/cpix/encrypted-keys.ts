import { constants, createDecipheriv, createHmac, privateDecrypt, timingSafeEqual } from "node:crypto";
import { words } from "../../../core/message.ts";
import { CPIX, DocumentFault, type Element, fromBase64, PSKC, providerFault, select, XML_ENCRYPTION } from "./xml.ts";

// CPIX, "Key encryption and authentication in the CPIX document".

const IV_BYTES = 16;

/** Decrypts the `Secret` of the content key with this id, which is a UUID. */
export type KeyDecrypter = (secret: Element, keyId: string) => Buffer;

/** Opens the `DeliveryData` that is addressed to the private key. RSA-OAEP fails under any other key. */
export function keyDecrypter(root: Element, privateKey: string | undefined): KeyDecrypter {
  if (!privateKey) throw new DocumentFault(words`its keys are encrypted. Give --cpix-private-key`);
  const unwrap = (holder: Element | undefined): Buffer | undefined => {
    const wrapped = cipherValue(holder);
    try {
      return wrapped && privateDecrypt({ key: privateKey, padding: constants.RSA_PKCS1_OAEP_PADDING }, wrapped);
    } catch {
      return undefined;
    }
  };
  for (const delivery of select(root, CPIX, "DeliveryDataList", "DeliveryData")) {
    const documentKeys = select(delivery, CPIX, "DocumentKey").flatMap((element) => {
      const bytes = unwrap(select(select(element, CPIX, "Data")[0], PSKC, "Secret", "EncryptedValue")[0]);
      return bytes ? [{ bytes, encrypts: element.getAttribute("encryptsKey")?.toLowerCase() }] : [];
    });
    if (documentKeys.length === 0) continue;
    // The schema calls the element MACKey, and documents in use call it Key.
    const [method] = select(delivery, CPIX, "MACMethod");
    const macKey = unwrap(
      [CPIX, PSKC].flatMap((space) => ["MACKey", "Key"].flatMap((name) => select(method, space, name)))[0],
    );
    if (!macKey) throw providerFault("it has no MAC key with which to check its encrypted keys");
    return (secret, keyId) => {
      const documentKey =
        documentKeys.find(({ encrypts }) => encrypts?.includes(keyId)) ??
        documentKeys.find(({ encrypts }) => !encrypts);
      if (!documentKey) throw providerFault(`no DocumentKey encrypts the key ${keyId}`);
      return decrypt(secret, keyId, documentKey.bytes, macKey);
    };
  }
  throw new DocumentFault(
    words`its keys are not encrypted for --cpix-private-key. Give the key of the certificate that its provider has`,
  );
}

function decrypt(secret: Element, keyId: string, documentKey: Buffer, macKey: Buffer): Buffer {
  const encrypted = cipherValue(select(secret, PSKC, "EncryptedValue")[0]) ?? Buffer.alloc(0);
  const given = fromBase64(select(secret, PSKC, "ValueMAC")[0]?.textContent, "a ValueMAC");
  const expected = createHmac("sha512", macKey).update(encrypted).digest();
  // CBC decrypts altered data without complaint, so the MAC is checked first.
  if (given?.length !== expected.length || !timingSafeEqual(given, expected)) {
    throw new DocumentFault(
      `the MAC of the key ${keyId} is ${given ? "wrong" : "missing"}, so the key may be damaged or altered. Get the document again`,
    );
  }
  try {
    const decipher = createDecipheriv("aes-256-cbc", documentKey, encrypted.subarray(0, IV_BYTES));
    return Buffer.concat([decipher.update(encrypted.subarray(IV_BYTES)), decipher.final()]);
  } catch {
    throw providerFault(`the key ${keyId} is not encrypted with AES-256-CBC under the DocumentKey`);
  }
}

function cipherValue(holder: Element | undefined): Buffer | undefined {
  const [inner = holder] = select(holder, PSKC, "EncryptedValue");
  return fromBase64(select(inner, XML_ENCRYPTION, "CipherData", "CipherValue")[0]?.textContent, "a CipherValue");
}
