import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { publint } from "publint";
import { beforeAll, describe, expect, test } from "vitest";
import { VERSION } from "../../src/core/version.ts";
import { findFfmpeg } from "../../src/ffmpeg/find.ts";
import { ROOT, runtimePath } from "../support/cli.ts";
import { scratch } from "../support/scratch.ts";
import { example, expectMediaInfo, expectPackage, expectServer, folderWithClip, succeed } from "./using.ts";

const INSTALL_DEADLINE_MS = 900_000;
const CLI = "node_modules/reelpack/dist/cli/main.js";
const PROGRAM = `
import { type PackageResult, packageVideo, ReelpackError, startWorker } from "reelpack";
import * as frames from "reelpack/frames";
import { packageLive } from "reelpack/live";
import { createApp } from "reelpack/server";

const result: PackageResult = await packageVideo("talk.mp4", { output: "out", workDir: "work", heights: [144] });
// @ts-expect-error Options are typed.
const wrong = () => packageVideo("talk.mp4", { segmentType: "avi" });
console.log(result.renditions[0]?.id, [frames, packageLive, createApp, startWorker, ReelpackError, wrong].every(Boolean));
`;

const bin = scratch();
for (const runtime of ["deno", "bun"]) symlinkSync(runtimePath(runtime), join(bin, runtime));
const env = {
  PATH: `${bin}${delimiter}${process.env.PATH}`,
  DENO_DIR: scratch(),
  // With this, ffmpeg-static downloads nothing.
  FFMPEG_BIN: (await findFfmpeg()).path,
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
};
const shell = (code, cwd) => succeed(["bash", "-euc", code], { cwd, env });

/** Installs into an empty folder, and compiles `PROGRAM` there against the package's types. */
async function install(command) {
  const cwd = scratch();
  writeFileSync(join(cwd, "package.json"), "{}");
  await shell(command, cwd);
  writeFileSync(join(cwd, "program.mts"), PROGRAM);
  const flags = ["--strict", "--module", "nodenext", "--target", "esnext", "--types", "node"];
  await succeed([join(ROOT, "node_modules", ".bin", "tsc"), ...flags, "program.mts"], { cwd });
  return cwd;
}

/** Runs `use` in the installed folder, with a clip in it, and then moves what it made out of the way. */
async function within(cwd, use) {
  cpSync(await folderWithClip(), cwd, { recursive: true });
  try {
    await use({ cwd, env });
  } finally {
    for (const name of ["out", "work", "reelpack-data"].filter((each) => existsSync(join(cwd, each))))
      renameSync(join(cwd, name), join(scratch(), name));
  }
}

/** The flags that the docs give, and for the server those that they add. */
function runtimeCommand(runtime, isServer) {
  if (runtime !== "deno") return [runtimePath(runtime)];
  const flags = example("deno")
    .replace('"$(command -v ffmpeg)"', env.FFMPEG_BIN)
    .match(/--allow-\S+/g);
  const more = ["--allow-net=127.0.0.1", "--allow-write=reelpack-data", "--allow-sys=statfs"];
  return [runtimePath("deno"), "run", "--no-prompt", ...flags, ...(isServer ? more : [])];
}

function worksUnder(runtime, folder) {
  test(`the command packages a video under ${runtime}`, () =>
    within(folder(), async (options) => {
      await shell(example(runtime), options.cwd);
      await expectPackage(join(options.cwd, "out"));
      await expectMediaInfo([...runtimeCommand(runtime), CLI], options);
    }));

  test(`the module packages a video under ${runtime}`, () =>
    within(folder(), async (options) => {
      const printed = await succeed([...runtimeCommand(runtime), "program.mjs"], {
        ...options,
        env: { ...env, NO_COLOR: "1" },
      });
      expect(printed).toBe("144p true\n");
      await expectPackage(join(options.cwd, "out"));
    }));

  test(`the server packages a video under ${runtime}`, () =>
    within(folder(), (options) => expectServer([...runtimeCommand(runtime, true), CLI], options)));
}

describe("the tarball", () => {
  const packed = {};
  beforeAll(async () => {
    const folder = scratch();
    const [{ filename, files }] = JSON.parse(
      await succeed(["npm", "pack", "--json", "--pack-destination", folder], { cwd: ROOT, env }),
    );
    Object.assign(packed, { path: join(folder, filename), files: files.map(({ path }) => path) });
    packed.folder = await install(example("tarball").replace("/path/to", folder));
  }, INSTALL_DEADLINE_MS);

  test("holds the product and its docs, and nothing else", () => {
    expect(packed.path).toContain(`reelpack-${VERSION}.tgz`);
    const expected =
      /^(dist\/(src|cli|assets)\/.*\.(js|d\.ts)|dist\/LICENSES\.txt|docs\/.*\.md|(README|CHANGELOG)\.md|LICENSE|package\.json)$/;
    expect(packed.files.filter((path) => !expected.test(path) || /\.test\.|fixtures/.test(path))).toEqual([]);
  });

  test("is clean by publint", async () => {
    const tarball = new Uint8Array(readFileSync(packed.path)).buffer;
    expect((await publint({ pack: { tarball }, strict: true })).messages).toEqual([]);
  });

  for (const runtime of ["node", "deno", "bun"]) worksUnder(runtime, () => packed.folder);
});

describe("a git URL", () => {
  const cloned = {};
  beforeAll(async () => {
    // A repository of the files as they are now, committed or not.
    const cwd = join(scratch(), "reelpack");
    mkdirSync(cwd);
    const listed = await succeed(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
      cwd: ROOT,
    });
    for (const path of listed.split("\0").filter((each) => each && existsSync(join(ROOT, each))))
      cpSync(join(ROOT, path), join(cwd, path));
    await shell("git init -q && git add . && git -c user.name=test -c user.email=test@localhost commit -qm all", cwd);
    cloned.folder = await install(example("git").replace("file:///path/to/reelpack", pathToFileURL(cwd).href));
  }, INSTALL_DEADLINE_MS);

  worksUnder("node", () => cloned.folder);
});
