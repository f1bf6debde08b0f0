import { ReelpackError, refuseConflicts } from "../../../core/errors.ts";
import { words } from "../../../core/message.ts";
import { keyServiceUrl } from "../../../core/options/drm.ts";
import type { EncryptionScheme, EncryptionSettings } from "../../../core/options/encryption.ts";

/** Names under .localhost are left out, because some resolvers send them to another machine. */
const PLAIN_HTTP_HOSTS = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Refuses DRM options that contradict each other, or that would have no effect. */
export function checkDrm(settings: EncryptionSettings, scheme: EncryptionScheme, formats: readonly string[]): void {
  const { drm = [], fairplayUri, cpix, cpixPrivateKey, spekeUrl, spekeHeader, contentId, keyId } = settings;
  const hasFairPlay = drm.includes("fairplay");
  const hasDocument = cpix || spekeUrl;
  const serviceUrl = keyServiceUrl(settings);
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
    [contentId && !spekeUrl, words`--content-id needs --speke-url.`],
    [spekeHeader?.length && !serviceUrl, words`--speke-header needs --speke-url, or an address in --cpix.`],
    [spekeUrl && !contentId, words`--speke-url needs --content-id: the name under which the service keeps the keys.`],
    [
      spekeUrl && drm.every((name) => name === "clearkey"),
      words`--speke-url needs the systems to ask for, as in --drm widevine,playready,fairplay.`,
    ],
    [keyId && hasDocument, words`--cpix and --speke-url supply the key ids. Leave out --key-id.`],
  ]);
  if (serviceUrl) checkKeyService(serviceUrl, spekeUrl ? undefined : words`--cpix`);
}

export function checkKeyService(url: string, flag = words`--speke-url`): void {
  if (!URL.canParse(url)) throw new ReelpackError("invalid-options", words`${flag} is not a valid address.`);
  const { protocol, hostname, username, password } = new URL(url);
  if (username || password) {
    throw new ReelpackError("invalid-options", words`${flag} cannot hold credentials. Give them with --speke-header.`);
  }
  if (protocol === "https:" || PLAIN_HTTP_HOSTS.test(hostname)) return;
  throw new ReelpackError(
    "invalid-options",
    words`Over http:// anyone on the way could read the keys. Give ${flag} an https:// address.`,
  );
}
