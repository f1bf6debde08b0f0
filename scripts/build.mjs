// Compiles src/ and cli/ into dist/. Does nothing when dist/ is newer than the sources.
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { ensurePackages, root, runPackageBin } from "./setup.mjs";

const dist = join(root, "dist");
const stamp = join(root, "node_modules", ".reelpack-built");
const filesUnder = (folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name));

ensurePackages();
const startedAt = new Date();
const sources = ["package.json", "tsconfig.json", ...filesUnder("src"), ...filesUnder("cli")];
const changedAt = Math.max(
  ...sources.map((path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0),
);

if (!existsSync(dist) || !existsSync(stamp) || statSync(stamp).mtimeMs < changedAt) {
  runPackageBin("typescript", "tsc", ["--noCheck"]);
  for (const folder of ["src/server/web", "src/pipelines/player/web"]) {
    cpSync(join(root, folder), join(dist, folder), { recursive: true });
  }
  for (const built of filesUnder("dist").filter((path) => statSync(join(root, path)).isFile())) {
    const source = join(root, built.slice("dist/".length));
    if (!existsSync(source) && !existsSync(source.replace(/\.(js|d\.ts)$/, ".ts"))) rmSync(join(root, built));
  }
  const { PLAYER_LIBRARY } = await import("../dist/src/core/assets.js");
  for (const name of Object.values(PLAYER_LIBRARY)) {
    cpSync(join(root, "node_modules", name), join(dist, "vendor", name), { dereference: true });
  }
  await bundleCli();
  chmodSync(join(dist, "cli", "main.js"), 0o755);
  writeFileSync(stamp, "");
  utimesSync(stamp, startedAt, startedAt);
}

/** The CLI is bundled because loading some 300 modules one by one takes longer than a fully cached job. */
async function bundleCli() {
  const inlined = ["zod", "commander", "leven", "p-queue"];
  const { dependencies, optionalDependencies, peerDependencies } = JSON.parse(
    readFileSync(join(root, "package.json"), "utf8"),
  );
  const outdir = join(dist, "cli");
  rmSync(outdir, { recursive: true, force: true });
  await (await import("esbuild")).build({
    entryPoints: [join(root, "cli", "main.ts")],
    outdir,
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20",
    logLevel: "warning",
    external: Object.keys({ ...dependencies, ...optionalDependencies, ...peerDependencies }).filter(
      (name) => !inlined.includes(name),
    ),
    // Commander is CommonJS, and asks for Node's own modules by `require`.
    banner: {
      js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
    },
  });
  const licenceOf = (name) => {
    const folder = join(root, "node_modules", name);
    return readFileSync(
      join(
        folder,
        readdirSync(folder).find((file) => /^license/i.test(file)),
      ),
      "utf8",
    );
  };
  const licences = [...inlined, "eventemitter3", "p-timeout"].map((name) => `${name}\n\n${licenceOf(name)}`);
  writeFileSync(join(outdir, "LICENSES.txt"), licences.join("\n"));
}
