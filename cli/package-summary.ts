import { existsSync } from "node:fs";
import type { EncryptionReport } from "../src/packager/encryption/report.ts";
import type { PublishedResult } from "../src/pipelines/result.ts";
import { embedSummary } from "./embed-summary.ts";
import { renditionCells } from "./renditions.ts";
import { clock, kilobits, megabytes, table } from "./terminal.ts";

export function packageSummary(result: PublishedResult & { upToDate?: true }, verb = "Packaged"): string {
  const { renditions, durationSeconds, output, hls, dash, encryption, upToDate } = result;
  const rows = renditions.map((rendition) => {
    const { averageBitsPerSecond, peakBitsPerSecond, bytes, quality } = rendition;
    const scores = quality ? `SSIM ${quality.ssim.toFixed(4)}, PSNR ${quality.psnr.toFixed(1)} dB` : "";
    return [
      ...renditionCells(rendition),
      kilobits(averageBitsPerSecond),
      kilobits(peakBitsPerSecond),
      megabytes(bytes),
      scores,
    ];
  });
  // The preview takes one key file, and cannot get a licence from a DRM system.
  const canPreview = existsSync(output) && !encryption?.drm && !encryption?.keyIds;
  const locations = [
    ["HLS", hls],
    ["DASH", dash],
    ["Page", result.player],
    ["Play", canPreview ? previewCommand(output, encryption) : "open a manifest's public address in a player"],
  ].flatMap(([name = "", location]) => (location ? [[name, location]] : []));
  const embed = result.player ? [embedSummary([result])] : [];
  if (upToDate) {
    return [`${output} is up to date.\n${table(locations.filter(([name]) => name !== "Play"))}`, ...embed].join("\n\n");
  }
  const total = megabytes(renditions.reduce((sum, { bytes }) => sum + bytes, 0));
  return [
    table([["rendition", "codec", "", "average", "peak", "size", ""], ...rows]),
    `${verb} ${clock(durationSeconds)} in ${total}.\n${table(locations)}`,
    ...(encryption ? [[...encryptionLines(encryption), ...clearParts(result)].join("\n")] : []),
    ...embed,
  ].join("\n\n");
}

function clearParts({ renditions, poster, thumbnails, chapters }: PublishedResult): string[] {
  const subtitles = renditions.some(({ type }) => type === "text");
  const parts = Object.entries({ subtitles, chapters, poster, thumbnails }).flatMap(([name, has]) => (has ? name : []));
  return parts.length > 0 ? [`Not encrypted, so clear to anyone with the address: ${parts.join(", ")}.`] : [];
}

function previewCommand(output: string, encryption: EncryptionReport | undefined): string {
  const words = ["reelpack", "preview", output];
  if (encryption) words.push("--key-file", encryption.keyFile ?? "KEY_FILE");
  // The preview needs the URL's pattern to find each key's number in the playlists.
  if (encryption?.keyUrl?.includes("{n}")) words.push("--key-url", encryption.keyUrl);
  return words.map((word) => (/^[\w./:\\-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`)).join(" ");
}

export function encryptionLines(report: EncryptionReport): string[] {
  const {
    scheme,
    keyCount,
    keyFile,
    newKeyFiles,
    keyUrl,
    keyId,
    keyIds = {},
    iv,
    ivs,
    clearTracks,
    licenseUrl,
    drm,
  } = report;
  const [keys, them] = keyCount > 1 ? ["keys", "them"] : ["key", "it"];
  const details = [
    scheme === "aes-128" ? "AES-128" : scheme,
    keyCount > 1 && `${keyCount} keys`,
    keyId && `key id ${keyId}`,
    iv && `IV ${iv}`,
  ];
  const lines = [`Encrypted with ${details.filter(Boolean).join(", ")}.`];
  if (!keyId)
    for (const [name, id] of Object.entries(keyIds))
      lines.push(`  ${name}: key id ${id}${ivs ? `, IV ${ivs[name]}` : ""}`);
  if (clearTracks) lines.push(`Not encrypted, as the CPIX document has no key for it: ${clearTracks.join(", ")}.`);
  const needsIv = drm?.includes("fairplay") ? ", and for FairPlay the IV" : "";
  if (drm) lines.push(`Signalled ${drm.join(", ")}. Your licence service must have the ${keys}${needsIv}.`);
  if (newKeyFiles.length > 0) {
    const made =
      newKeyFiles.length > 1
        ? `${newKeyFiles.length} new keys saved to ${keyFile}`
        : `New key saved to ${newKeyFiles[0]}`;
    lines.push(`${made}. Back ${them} up: the package cannot be played without ${them}.`);
  } else if (keyFile) lines.push(`Used the ${keys} in ${keyFile}.`);
  if (keyUrl) lines.push(`Serve the ${keys} at ${keyUrl}`);
  if (licenseUrl) lines.push(`Serve a ClearKey licence for the key at ${licenseUrl}`);
  if (!keyUrl && !licenseUrl && !drm)
    lines.push("The manifests give no address for the key, so your page or DRM service must supply it.");
  return lines;
}
