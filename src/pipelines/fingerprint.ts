import { createHash, randomUUID } from "node:crypto";
import { existsSync } from "node:fs";
import { fileFingerprint } from "../core/files/fingerprint.ts";
import { inputName, NamedFile } from "../core/files/named-file.ts";
import { keyOf } from "../core/hash.ts";
import { withKeyNumber } from "../core/key-file.ts";
import { destinationOptions } from "../core/options/destination.ts";
import { keyServiceUrl } from "../core/options/drm.ts";
import { encryptionOptions } from "../core/options/encryption.ts";
import type { Settings } from "../core/options/package.ts";
import { runOptions } from "../core/options/run.ts";
import { sourceOptions } from "../core/options/source.ts";
import { workOptions } from "../core/options/work.ts";
import { readKeyInfo } from "../packager/packager.ts";
import type { Fingerprints } from "../storage/record.ts";
import { localPath, type Source } from "../storage/sources/source.ts";

export interface JobFingerprints extends Fingerprints {
  /** The job with its top rung encoded. Its package is as good, and is what earlier releases made by default. */
  encodedJob?: string;
}

// Every other option counts, so a new one can never leave a stale package passing as up to date.
const WITHOUT_EFFECT = new Set([
  ...[destinationOptions, runOptions, sourceOptions, workOptions].flatMap(Object.keys),
  ...["config", "onPlayable", "maxDuration", "tolerateDamage", "allowKeyInOutput", "oldKeyFile"],
  // These count by the content of their files.
  ...["keyFile", "keyInfo", "cpix", "cpixPrivateKey"],
]);

/**
 * Reads the job's inputs, and returns a function that gives its fingerprints. That function reads the keys each time,
 * because the job may make them. A job that depends on the user's own code, or on a key service, has none.
 */
export async function fingerprinter(
  source: Source,
  settings: Settings,
): Promise<() => Promise<JobFingerprints | undefined>> {
  const { audio = [], subtitle = [], start, duration, program, eye, poster, chapters } = settings;
  const hasOwnCode = settings.effect.some((effect) => effect.name === "function" && !effect.cacheKey);
  if (hasOwnCode || settings.keyProvider || keyServiceUrl(settings)) return async () => undefined;

  const effect = await Promise.all(
    settings.effect.map(async (own) => {
      if (own.name === "watermark") return { ...own, image: await contentOf(own.image) };
      return own.name === "module" ? { ...own, path: await contentOf(own.path) } : own;
    }),
  );
  const video = [source.contentHash ?? (await fileFingerprint(source.path)), start, duration, program, eye, effect];
  // A track's language can come from its file's name, so the name counts and the folder does not.
  const tracks = await Promise.all(
    [...audio, ...subtitle].map(async (track) => [
      { ...track, path: inputName(track.path).split(/[/\\]/).at(-1) },
      await contentOf(track.path),
    ]),
  );
  const chosen = (counts: (name: string) => boolean) =>
    Object.fromEntries(Object.entries(settings).filter(([name]) => counts(name) && !WITHOUT_EFFECT.has(name)));
  const info = settings.keyInfo ? await readKeyInfo(settings.keyInfo) : undefined;
  const files = {
    poster: typeof poster === "string" ? await contentOf(poster) : poster,
    chapters: chapters && (await contentOf(chapters)),
  };
  const options = { ...chosen(() => true), ...files, effect, audio: audio.length, subtitle: subtitle.length };
  const encryption = chosen((name) => name in encryptionOptions);
  return async () => {
    const keys = [await keyContents(info?.keyFile ?? settings.keyFile ?? settings.cpix), info?.keyUrl, info?.iv];
    const jobWith = (passthrough: Settings["passthrough"]): string =>
      keyOf(video, keys, tracks, { ...options, passthrough });
    const encodedJob = settings.passthrough === "auto" ? jobWith(false) : undefined;
    return { job: jobWith(settings.passthrough), encodedJob, video: keyOf(video, keys, encryption) };
  };
}

/** An address stands for its content. A pipe or an unreadable file matches nothing, and is left to the job to read. */
async function contentOf(path: string | Blob | NamedFile): Promise<string> {
  if (path instanceof NamedFile) return contentOf(path.path);
  if (path instanceof Blob) {
    const hash = createHash("sha256");
    for await (const piece of path.stream()) hash.update(piece);
    return hash.digest("hex");
  }
  const local = localPath(path);
  if (local === undefined) return path === "-" ? randomUUID() : path;
  return fileFingerprint(local).catch(() => randomUUID());
}

async function keyContents(keyFile: string | undefined): Promise<string[]> {
  if (!keyFile?.includes("{n}")) return keyFile ? [await contentOf(keyFile)] : [];
  const contents: string[] = [];
  for (let number = 1; existsSync(withKeyNumber(keyFile, number)); number++) {
    contents.push(await contentOf(withKeyNumber(keyFile, number)));
  }
  return contents;
}
