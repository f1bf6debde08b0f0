// Compiles src/ and cli/ into dist/. Does nothing when dist/ is newer than the sources.
import { chmodSync, cpSync, existsSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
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
  cpSync(join(root, "src", "web"), join(dist, "src", "web"), { recursive: true });
  for (const built of filesUnder("dist").filter((path) => statSync(join(root, path)).isFile())) {
    const source = join(root, built.slice("dist/".length));
    if (!existsSync(source) && !existsSync(source.replace(/\.(js|d\.ts)$/, ".ts"))) rmSync(join(root, built));
  }
  chmodSync(join(dist, "cli", "main.js"), 0o755);
  writeFileSync(stamp, "");
  utimesSync(stamp, startedAt, startedAt);
}
