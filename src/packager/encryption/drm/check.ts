import { ReelpackError, refuseConflicts } from "../../../core/errors.ts";
import { words } from "../../../core/message.ts";
import type { EncryptionScheme, EncryptionSettings } from "../../../core/options/encryption.ts";

/** Names under .localhost are left out, because some resolvers send them to another machine. */
const PLAIN_HTTP_HOSTS = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Refuses DRM options that contradict each other, or that would have no effect. */
export function checkDrm(settings: EncryptionSettings, scheme: EncryptionScheme, formats: readonly string[]): void {
  const { drm = [], fairplayUri, cpix, cpixPrivateKey, spekeUrl, spekeHeader, contentId, keyId } = settings;
  const hasFairPlay = drm.includes("fairplay");
  const hasDocument = cpix || spekeUrl;
  refuseConflicts([
    [scheme === "aes-128", words`DRM needs common encryption. Use --encryption cbcs or --encryption cenc.`],
    [hasFairPlay && scheme === "cenc", words`FairPlay cannot play cenc. Use --encryption cbcs, or leave fairplay out.`],
    [hasFairPlay && !formats.includes("hls"), words`FairPlay needs HLS. Add hls to --format, or leave fairplay out.`],
    [fairplayUri && !hasFairPlay, words`--fairplay-uri has no effect without FairPlay. Add fairplay to --drm.`],
    [
      hasFairPlay && !fairplayUri && !hasDocument,
      words`FairPlay needs --fairplay-uri: the skd:// address that your DRM service gives the key.`,
    ],
    [cpixPrivateKey && !hasDocument, words`--cpix-private-key has no effect without --cpix or --speke-url.`],
    [(contentId || spekeHeader?.length) && !spekeUrl, words`--content-id and --speke-header need --speke-url.`],
    [spekeUrl && !contentId, words`--speke-url needs --content-id: the name under which the service keeps the keys.`],
    [
      spekeUrl && drm.every((name) => name === "clearkey"),
      words`--speke-url needs the systems to ask for, as in --drm widevine,playready,fairplay.`,
    ],
    [keyId && hasDocument, words`--cpix and --speke-url supply the key ids. Leave out --key-id.`],
  ]);
  if (spekeUrl) checkKeyService(spekeUrl);
}

export function checkKeyService(spekeUrl: string): void {
  const { protocol, hostname, username, password } = new URL(spekeUrl);
  if (username || password) {
    throw new ReelpackError(
      "invalid-options",
      words`--speke-url cannot hold credentials. Give them with --speke-header.`,
    );
  }
  if (protocol === "https:" || PLAIN_HTTP_HOSTS.test(hostname)) return;
  throw new ReelpackError(
    "invalid-options",
    words`Over http:// anyone on the way could read the keys. Give --speke-url an https:// address.`,
  );
}
