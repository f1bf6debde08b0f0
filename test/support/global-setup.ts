import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Builds the CLI, and makes the one folder under which every test writes. */
export default function setup() {
  execFileSync(process.execPath, ["scripts/build.mjs"], { stdio: "inherit" });
  const folder = mkdtempSync(join(tmpdir(), "reelpack-test-"));
  process.env.REELPACK_TEST_ROOT = folder;
  return () => rmSync(folder, { recursive: true, force: true });
}
