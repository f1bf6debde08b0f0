import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { sep } from "node:path";
import { defineConfig } from "vitest/config";

const SETUP = "test/support/setup";
/** These streams run on the wall clock and fall behind on a busy machine, so they run alone, after the others. */
const REAL_TIME = ["test/pipelines/live/live.test.ts"];
const fromRoot = (path) => new URL(path, import.meta.url);
const files = readdirSync(fromRoot("test"), { recursive: true })
  .filter((name) => name.endsWith(".test.ts"))
  .map((name) => `test/${name.replaceAll(sep, "/")}`);

function tierOf(file) {
  if (file.endsWith(".unit.test.ts")) return "unit";
  if (REAL_TIME.includes(file)) return "media-real-time";
  return file.startsWith("test/release/") ? "release" : "media";
}

const mocksModules = (file) => /\bvi\.(mock|doMock|resetModules)\(/.test(readFileSync(fromRoot(file), "utf8"));

/**
 * Test files share worker processes, because loading the source again for each file takes longer than many files'
 * tests. A module in test/support therefore runs once per worker, and must not register hooks at its top level.
 * A file that mocks a module gets a process of its own.
 */
function projects(tier, { setupFiles = [], ...settings }) {
  return [false, true].map((isolate) => ({
    test: {
      name: isolate ? `${tier}-mocks` : tier,
      include: files.filter((file) => tierOf(file) === tier && mocksModules(file) === isolate),
      isolate,
      setupFiles: [`${SETUP}/environment.ts`, ...setupFiles],
      // As in the CLI: optimising MediaInfo's WebAssembly would cost 0.3 s whenever its thread starts anew.
      execArgv: ["--wasm-tiering-budget=2000000000"],
      testTimeout: 180_000,
      hookTimeout: 180_000,
      expect: { poll: { timeout: 60_000 } },
      ...settings,
    },
  }));
}

// Extra certificates add about 90 ms to every start of Node, and only the release tier reaches a registry.
const env = { NODE_EXTRA_CA_CERTS: "" };
const globalSetup = `${SETUP}/programs.ts`;

export default defineConfig({
  test: {
    globalSetup: `${SETUP}/test-root.ts`,
    // The spare worker uses the time that others spend waiting for playback, disks and timeouts.
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    projects: [
      ...projects("unit", { env, setupFiles: [`${SETUP}/no-processes.ts`] }),
      ...projects("media", { env, globalSetup }),
      ...projects("media-real-time", { env, globalSetup, sequence: { groupOrder: 1 } }),
      ...projects("release", { globalSetup }),
    ].filter(({ test }) => test.include.length > 0),
  },
});
