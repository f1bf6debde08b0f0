// Names from old disks and archives can be in Latin-1. A string cannot hold such a name, and ffmpeg cannot be given
// one. So it is shown as it was meant, and the file is reached through a link.
import { isUtf8 } from "node:buffer";
import { existsSync } from "node:fs";
import { mkdtemp, readdir, symlink } from "node:fs/promises";
import { basename, dirname, join, resolve, sep } from "node:path";

/** A folder's entries, each with its name as text and its path as the system takes it. */
export async function listFolder(folder: string): Promise<{ name: string; raw: string | Buffer }[]> {
  const names = await readdir(folder);
  if (!names.some((name) => name.includes("\uFFFD"))) return names.map((name) => ({ name, raw: join(folder, name) }));
  return (await readdir(folder, { encoding: "buffer" })).map((bytes) => ({
    name: bytes.toString(isUtf8(bytes) ? "utf8" : "latin1"),
    raw: Buffer.concat([Buffer.from(resolve(folder) + sep), bytes]),
  }));
}

/** Gives `path`, or a link in `folder` to the file that it stands for. A command line has U+FFFD for each such letter. */
export async function reachablePath(path: string, folder: string): Promise<string> {
  if (!/[^\0-\x7f]/.test(basename(path)) || existsSync(path)) return path;
  const entries = await listFolder(dirname(path)).catch(() => []);
  const [entry, other] = entries.filter(({ name, raw }) => [name, basename(String(raw))].includes(basename(path)));
  if (!entry || other) return path;
  const link = join(await mkdtemp(join(folder, "link-")), entry.name);
  await symlink(entry.raw, link);
  return link;
}
