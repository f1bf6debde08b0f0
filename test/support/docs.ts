import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect } from "vitest";
import { ROOT, start } from "./cli.ts";
import { colourClip } from "./clips.ts";
import { scratch } from "./scratch.ts";

/** The fenced blocks of a page. A block marked ```js name.mjs is a file that later examples use. */
export function blocksOf(page) {
  const text = readFileSync(join(ROOT, page), "utf8");
  return Array.from(text.matchAll(/^```(\w+)(?: (\S+))?\n(.*?)^```$/gms), ([, language, file, code]) => ({
    language,
    file,
    code,
  }));
}

/** A folder as a user has it: Reelpack installed, `reelpack` on PATH, and a two-second `talk.mp4`. */
export async function userFolder() {
  const folder = scratch();
  const modules = join(folder, "node_modules");
  mkdirSync(join(modules, ".bin"), { recursive: true });
  symlinkSync(ROOT, join(modules, "reelpack"));
  for (const name of ["hono", "@hono", "@aws-sdk"]) symlinkSync(join(ROOT, "node_modules", name), join(modules, name));
  symlinkSync(join(ROOT, "dist", "cli", "main.js"), join(modules, ".bin", "reelpack"));
  copyFileSync(await colourClip(), join(folder, "talk.mp4"));
  return { folder, env: { PATH: `${join(modules, ".bin")}${delimiter}${process.env.PATH}` } };
}

/**
 * Runs each `js` and `sh` block of a page in order, in one user's folder, and expects each to succeed.
 * `prepare(folder)` adds files; `replace` maps text in the examples (such as an address) to what the test started;
 * `only(block)` picks blocks, for a page whose other blocks another test runs.
 */
export async function runExamples(page, { prepare, replace = {}, env = {}, only = () => true } = {}) {
  const user = await userFolder();
  await prepare?.(user.folder);
  const outputs = [];
  for (const [index, block] of blocksOf(page).filter(only).entries()) {
    const code = Object.entries(replace).reduce((text, [from, to]) => text.replaceAll(from, to), block.code);
    const file = join(user.folder, block.file ?? `example-${index}.${block.language === "js" ? "mjs" : "sh"}`);
    writeFileSync(file, code);
    if (block.file || !["js", "sh"].includes(block.language)) continue;
    const [program, ...args] = block.language === "js" ? [process.execPath, file] : ["bash", "-euo", "pipefail", file];
    const ended = await start(program, args, { cwd: user.folder, env: { ...user.env, ...env } }).ended;
    expect(ended.status, `${page}:\n${code}\n${ended.stderr}`).toBe(0);
    outputs.push(ended.stdout);
  }
  expect(outputs.length).toBeGreaterThan(0);
  return { folder: user.folder, outputs };
}
