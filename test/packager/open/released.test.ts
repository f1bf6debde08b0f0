import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { renditionsOf } from "../../../src/media/presentation.ts";
import { manifestsOf } from "../../../src/packager/manifests/files.ts";
import { openPackage } from "../../../src/packager/packager.ts";
import { packageAsFile } from "../../../src/pipelines/package-input/package-input.ts";
import { ROOT } from "../../support/cli.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";

const [FIRST, SECOND] = ["release-0.1.0", "release-0.2.0"].map((name) => join(ROOT, "fixtures", name));
const LOCKED_JOB = join(FIRST, "server", "jobs", "d397095b-3aac-42e7-b4af-fb8dfced99a0");
const signal = new AbortController().signal;
const keyFile = join(SECOND, "{n}.key");

const PACKAGES = [
  ["0.1.0, clear", join(FIRST, "package"), undefined],
  ["0.1.0, AES-128", join(LOCKED_JOB, "package"), join(LOCKED_JOB, "keys", "1.key")],
  ["0.2.0, clear, behind a base address", join(SECOND, "clear"), undefined],
  ["0.2.0, rotating keys in MPEG-TS", join(SECOND, "aes-128"), keyFile],
  ["0.2.0, DRM in single files", join(SECOND, "cbcs"), keyFile],
  ["0.2.0, cenc for DASH alone", join(SECOND, "cenc"), keyFile],
];

/** Media playlists are named by a hash, which each release may work out in its own way. */
const unversioned = (text) => String(text).replace(/[\da-f]{10}(?=(-iframes)?\.m3u8)/g, "");

test.each(PACKAGES)("a package of %s gives the same manifests again", async (_, folder) => {
  await using opened = await openPackage(folder, {}, { signal });
  const stored = filesUnder(folder).filter((path) => /\.(m3u8|mpd)$|^(thumbnails|chapters)\./.test(path));
  const written = manifestsOf(opened.presentation, opened.settings);
  expect(Object.fromEntries(written.map(({ path, bytes }) => [unversioned(path), unversioned(bytes)]))).toEqual(
    Object.fromEntries(stored.map((path) => [unversioned(path), unversioned(readFileSync(join(folder, path)))])),
  );
});

test.each(PACKAGES)("the media of a package of %s is read back, and decodes", async (_, folder, key) => {
  await using opened = await openPackage(folder, { keyFile: key }, { signal });
  const { path } = await packageAsFile(opened, {}, { folder: scratch(), signal });
  const lines = String(await ffmpeg("-xerror", "-i", path, "-map", "0:v", "-map", "0:a:0", "-f", "framecrc", "-"));
  expect(lines.match(/^0,/gm)).toHaveLength(20);
  expect(lines.match(/^1,/gm).length).toBeGreaterThan(90);
});

test.each(PACKAGES.filter(([, , key]) => key))("a wrong key does not open a package of %s", async (_, folder) => {
  await using opened = await openPackage(folder, { keyFile: join(SECOND, "2.key") }, { signal });
  await expect(packageAsFile(opened, {}, { folder: scratch(), signal })).rejects.toMatchObject({ code: "invalid-key" });
});

test("a key note of the release still tells the right key from another", async () => {
  const stateFolder = scratch();
  cpSync(join(SECOND, "notes"), stateFolder, { recursive: true });
  const isProven = async (name) => {
    await using opened = await openPackage(
      join(SECOND, "cenc"),
      { keyFile: join(SECOND, name) },
      { signal, stateFolder },
    );
    return await opened.media.isKeyProven(renditionsOf(opened.presentation)[0]);
  };
  expect(await isProven("1.key")).toBe(true);
  await expect(isProven("2.key")).rejects.toMatchObject({ code: "invalid-key" });
});
