import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";
import { ReelpackError } from "../core/errors.ts";
import { words } from "../core/message.ts";
import type { Listing } from "./listing.ts";
import { runFfmpeg } from "./run.ts";

export interface Ffmpeg {
  path: string;
  /** As it names itself, such as `5.1.6-0+deb12u1`. */
  version: string;
  foundBy: "option" | "FFMPEG_PATH" | "PATH" | "ffmpeg-static";
  encoders: ReadonlySet<string>;
  /** Whether it was built with the library behind the `zscale` filter. */
  hasZimg: boolean;
}

const OLDEST = { major: 5, minor: 1 };
const ANSWER_DEADLINE_MS = 30_000;
const inspected = new Map<string, Promise<Omit<Ffmpeg, "foundBy">>>();
const filtersByPath = new Map<string, Promise<Set<string>>>();

/** Looks at the option, `FFMPEG_PATH`, `PATH` and ffmpeg-static, in that order, for one that has `encoders`. */
export async function findFfmpeg(named?: string, encoders: readonly string[] = []): Promise<Ffmpeg> {
  let refusal: unknown;
  for (const [path, foundBy] of candidates(named)) {
    try {
      const ffmpeg = { ...(await inspect(path)), foundBy };
      requireEncoders(ffmpeg, encoders);
      return ffmpeg;
    } catch (error) {
      refusal ??= error;
    }
  }
  const advice = 'Install it ("apt-get install ffmpeg", "brew install ffmpeg", "winget install Gyan.FFmpeg")';
  throw (
    refusal ??
    new ReelpackError("ffmpeg-not-found", words`Cannot find ffmpeg. ${advice}, or give its path with --ffmpeg.`)
  );
}

/** An ffmpeg that is known well enough to decode. Its `encoders` are only libvpx's, which tell that it has those decoders. */
export type DecodingFfmpeg = Omit<Ffmpeg, "foundBy">;

/**
 * Runs `list` with the first ffmpeg there is, and takes what that is from the listing's banner. For a command that
 * needs no choice of encoders this spares two starts of ffmpeg, which take as long as its own work.
 */
export async function findDecoder<Listed extends { listing: Pick<Listing, "banner"> }>(
  named: string | undefined,
  list: (ffmpeg: { path: string }) => Promise<Listed>,
): Promise<Listed & { ffmpeg: DecodingFfmpeg }> {
  const [[path] = []] = candidates(named);
  const attempt = path === undefined ? undefined : list({ path });
  const listed = await attempt?.catch(() => undefined);
  const banner = listed?.listing.banner ?? "";
  const build = buildOf(banner);
  if (path && listed && build && !isTooOld(build.version)) {
    const encoders = new Set(banner.includes("--enable-libvpx") ? ["libvpx", "libvpx-vp9"] : []);
    return { ...listed, ffmpeg: { path, ...build, encoders } };
  }
  // The fault may be this ffmpeg's, and not the file's.
  const ffmpeg = await findFfmpeg(named);
  return { ...(await (attempt && ffmpeg.path === path ? attempt : list(ffmpeg))), ffmpeg };
}

export function requireEncoders(ffmpeg: Ffmpeg, encoders: readonly string[]): void {
  const missing = encoders.filter((name) => !ffmpeg.encoders.has(name));
  if (missing.length === 0) return;
  const message = words`The ffmpeg at ${ffmpeg.path} has no ${missing.join(" or ")} encoder. Install a full build of ffmpeg, or give the path of one with --ffmpeg.`;
  throw new ReelpackError("ffmpeg-incapable", message);
}

/** Builds with one name make chunks that join. Without zimg, scaling and tone mapping give another picture. */
export function buildName({ version, hasZimg }: Ffmpeg): string {
  return hasZimg ? version : `${version}-without-zimg`;
}

/** The names of its filters. Asked only when needed, since each start of ffmpeg costs about 0.1 s. */
export function filtersOf({ path }: { path: string }): Promise<Set<string>> {
  const known = filtersByPath.get(path) ?? ask(path, "-filters").then(listedNames);
  filtersByPath.set(path, known);
  return known;
}

function* candidates(named: string | undefined): Generator<[string, Ffmpeg["foundBy"]]> {
  if (named) return yield [named, "option"];
  if (process.env.FFMPEG_PATH) return yield [process.env.FFMPEG_PATH, "FFMPEG_PATH"];
  const name = process.platform === "win32" ? "ffmpeg.exe" : "ffmpeg";
  for (const folder of (process.env.PATH ?? "").split(delimiter)) {
    if (folder && exists(join(folder, name))) yield [join(folder, name), "PATH"];
  }
  const bundled = bundledPath();
  if (bundled) yield [bundled, "ffmpeg-static"];
}

function exists(path: string): boolean {
  try {
    return existsSync(path);
  } catch {
    // Deno throws for a folder that it may not read.
    return false;
  }
}

function bundledPath(): string | undefined {
  try {
    const path: unknown = createRequire(import.meta.url)("ffmpeg-static");
    // Its install script downloads the binary, and may not have run.
    return typeof path === "string" && exists(path) ? path : undefined;
  } catch {
    return undefined;
  }
}

/** What the ffmpeg at `path` is and has. It is asked once. */
export function inspect(path: string): Promise<Omit<Ffmpeg, "foundBy">> {
  const known = inspected.get(path) ?? describe(path);
  inspected.set(path, known);
  known.catch(() => inspected.delete(path));
  return known;
}

async function describe(path: string): Promise<Omit<Ffmpeg, "foundBy">> {
  const [about, listing] = await Promise.all([ask(path, "-version"), ask(path, "-encoders")]);
  const build = buildOf(about);
  if (!build) {
    throw new ReelpackError(
      "ffmpeg-not-found",
      words`${path} is not ffmpeg. Give the path of ffmpeg itself with --ffmpeg.`,
    );
  }
  if (isTooOld(build.version)) {
    const message = `The ffmpeg at ${path} is version ${build.version}. Install ${OLDEST.major}.${OLDEST.minor} or newer.`;
    throw new ReelpackError("ffmpeg-incapable", message);
  }
  return { path, ...build, encoders: listedNames(listing) };
}

function buildOf(about: string): Pick<Ffmpeg, "version" | "hasZimg"> | undefined {
  const version = /^ffmpeg version (\S+)/.exec(about)?.[1];
  return version ? { version, hasZimg: about.includes("--enable-libzimg") } : undefined;
}

function isTooOld(version: string): boolean {
  const { major, minor } = releaseOf(version);
  return major < OLDEST.major || (major === OLDEST.major && minor < OLDEST.minor);
}

async function ask(path: string, flag: string): Promise<string> {
  return (await runFfmpeg({ ffmpeg: { path }, signal: AbortSignal.timeout(ANSWER_DEADLINE_MS) }, [flag])).toString();
}

function listedNames(listing: string): Set<string> {
  return new Set(Array.from(listing.matchAll(/^ [A-Z.|]{2,6} +([\w-]+) /gm), (match) => match[1] ?? ""));
}

/** A build from git names no release, and counts as newer than any. */
export function releaseOf(version: string): { major: number; minor: number } {
  const [, major = Infinity, minor = 0] = (/^n?(\d+)\.(\d+)/.exec(version) ?? []).map(Number);
  return { major, minor };
}
