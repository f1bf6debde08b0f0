import { absolute, RequestType, shaka } from "./library.js";

/** @import { Engine } from "./library.js" */

/**
 * Browsers decrypt cenc and cbcs only through a key system. This sets ClearKey up, with a raw key or a licence server.
 * @param {Engine} engine
 * @param {import("../page.ts").PlayerSource} source
 */
export function useClearKey(engine, { key, license }) {
  const address = key ?? license;
  if (!address) return;
  const { fromUTF8, toUTF8 } = shaka.util.StringUtils;
  const network = engine.getNetworkingEngine();
  engine.configure({ drm: { servers: { "org.w3.clearkey": absolute(address) } } });
  // In HLS, Shaka starts ClearKey only for the identity format.
  network?.registerResponseFilter((type, response) => {
    const text = type === RequestType.MANIFEST ? fromUTF8(response.data) : "";
    if (!text.includes('KEYFORMAT="org.w3.clearkey"') || text.includes('KEYFORMAT="identity"')) return;
    response.data = toUTF8(text.replaceAll('KEYFORMAT="org.w3.clearkey"', 'KEYFORMAT="identity"'));
  });
  // Shaka makes a `data:` licence from an identity tag, which may hold only the key's id. It then accepts no other
  // scheme for that request, so the licence is fetched here.
  network?.registerRequestFilter(async (type, request) => {
    if (type !== RequestType.LICENSE || !(key || request.uris[0]?.startsWith("data:"))) return;
    const asked = fromUTF8(request.body);
    const response = await fetch(address, key ? {} : { method: "POST", body: asked });
    if (!response.ok) throw new Error(`The key's address answered ${response.status}.`);
    const answer = key ? licenseFor(asked, await response.arrayBuffer()) : await response.text();
    request.uris = [`data:application/json;base64,${btoa(answer)}`];
  });
}

/**
 * Encrypted Media Extensions §9.1.3, §9.1.4.
 * @param {string} asked
 * @param {ArrayBuffer} key
 */
function licenseFor(asked, key) {
  /** @type {{ kids: string[] }} */
  const { kids } = JSON.parse(asked);
  const k = shaka.util.Uint8ArrayUtils.toBase64(key, false);
  return JSON.stringify({ keys: kids.map((kid) => ({ kty: "oct", kid, k })) });
}
