// Compiles src/ and cli/ into dist/. Does nothing when dist/ is newer than the sources.
import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { ensurePackages, root, runPackageBin } from "./setup.mjs";

const dist = join(root, "dist");
const stamp = join(root, "node_modules", ".reelpack-built");
const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const filesUnder = (folder) => readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name));

ensurePackages();
const startedAt = new Date();
const sources = ["package.json", "tsconfig.json", ...filesUnder("src"), ...filesUnder("cli")];
const changedAt = Math.max(
  ...sources.map((path) => statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0),
);

if (!existsSync(dist) || !existsSync(stamp) || statSync(stamp).mtimeMs < changedAt) {
  runPackageBin("typescript", "tsc", ["--noCheck"]);
  for (const built of filesUnder("dist").filter((path) => statSync(join(root, path)).isFile())) {
    // What is not TypeScript runs in a browser or a thread, and is among the assets.
    const source = join(root, built.slice("dist/".length).replace(/\.(js|d\.ts)$/, ".ts"));
    if (!source.endsWith(".ts") || !existsSync(source)) rmSync(join(root, built));
  }
  await inlineAssets();
  await bundleDetector();
  prepareEntryPoints();
  await bundleCli();
  chmodSync(join(dist, "cli", "main.js"), 0o755);
  writeFileSync(stamp, "");
  utimesSync(stamp, startedAt, startedAt);
}

/** Makes a module of each group of assets, and replaces src/core/assets.ts with one that imports them. */
async function inlineAssets() {
  const { assetGroups } = await import("../dist/src/core/assets.js");
  const groups = Object.entries(assetGroups(new URL("..", import.meta.url)));
  mkdirSync(join(dist, "assets"), { recursive: true });
  for (const [group, files] of groups) {
    const inlined = Object.entries(files).map(([name, path]) => [name, readFileSync(join(root, path), "base64")]);
    writeFileSync(join(dist, "assets", `${group}.js`), `export default new Map(${JSON.stringify(inlined)});\n`);
  }
  const loaders = groups.map(([group]) => `  "${group}": () => import("../../assets/${group}.js"),`);
  writeFileSync(
    join(dist, "src", "core", "assets.js"),
    `const GROUPS = {\n${loaders.join("\n")}\n};
export async function readAsset(group, name) {
  return Buffer.from((await GROUPS[group]()).default.get(name), "base64");
}
`,
  );
}

/**
 * `esbuild --format=esm` gives CommonJS dependencies a `require` that throws unless there is a global one. So each entry
 * point first defines that, in such a bundle and nowhere else.
 */
function prepareEntryPoints() {
  const shim = join(dist, "assets", "require.js");
  writeFileSync(
    shim,
    `try {
  if (typeof require === "function") require("node:os");
} catch {
  globalThis.require = process.getBuiltinModule;
}
`,
  );
  for (const entry of Object.values(manifest.exports).flatMap((paths) => paths.default ?? [])) {
    const file = join(root, entry);
    const path = relative(dirname(file), shim).replaceAll(sep, "/");
    writeFileSync(file, `import "${path}";\n${readFileSync(file, "utf8")}`);
  }
}

async function bundleDetector() {
  const outfile = join(dist, "src", "core", "text", "detect-encoding.js");
  const options = { outfile, allowOverwrite: true, bundle: true, format: "esm", platform: "node", minify: true };
  await (await import("esbuild")).build({ ...options, entryPoints: [outfile], logLevel: "warning" });
}

/** The CLI is bundled because loading some 300 modules one by one takes longer than a fully cached job. */
async function bundleCli() {
  const inlined = ["zod", "commander", "leven", "p-queue"];
  const { dependencies, optionalDependencies, peerDependencies } = manifest;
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
    // Names stay, so that a stack trace can be read.
    minifyWhitespace: true,
    minifySyntax: true,
    plugins: [
      {
        name: "start-up",
        setup(build) {
          // The command and the module share one copy of the assets and the detector.
          build.onResolve({ filter: /\/assets\.ts$/ }, () => ({ path: "../src/core/assets.js", external: true }));
          build.onResolve({ filter: /\/detect-encoding\.ts$/ }, () => ({
            path: "../src/core/text/detect-encoding.js",
            external: true,
          }));
          // `import { z }` would keep zod's 50 locales, which take longer to compile than the rest of it.
          build.onLoad({ filter: /zod.v4.locales.index\.js$/ }, () => ({
            contents: 'export { default as en } from "./en.js";',
          }));
        },
      },
    ],
    // Commander is CommonJS, and asks for Node's own modules by `require`.
    banner: {
      js: 'import { createRequire as requireFrom } from "node:module"; const require = requireFrom(import.meta.url);',
    },
  });
  const licences = [
    ...inlined,
    "eventemitter3",
    "p-timeout",
    "jschardet",
    "mediainfo.js",
    "shaka-player",
    "tus-js-client",
  ].map((name) => {
    const file = readdirSync(join(root, "node_modules", name)).find((each) => /^licen[cs]e/i.test(each));
    return `${name}\n\n${readFileSync(join(root, "node_modules", name, file), "utf8")}`;
  });
  writeFileSync(join(dist, "LICENSES.txt"), licences.join("\n"));
}
