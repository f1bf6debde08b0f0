import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { resolveSettings } from "../../../src/core/options/settings.ts";
import { fingerprinter } from "../../../src/pipelines/fingerprint.ts";
import { scratch } from "../../support/scratch.ts";

async function fingerprintsOf(options) {
  const path = join(scratch(), "talk.mp4");
  writeFileSync(path, "video");
  return (await fingerprinter({ path }, await resolveSettings(options)))();
}

// Records hold these hashes, so an option with a new default would outdate every package.
test("a package of release 0.2 stays up to date", async () => {
  expect((await fingerprintsOf({})).encodedJob).toBe("2ecdab99b76b35e7fe526a78");
  expect((await fingerprintsOf({ quality: 90, audioBitrate: "96k", player: true })).job).toBe(
    "01ce5ec595d627316e2a3b09",
  );
});

test("a package that may have a copied rung is out of date for --no-passthrough", async () => {
  const [byDefault, encoded] = [await fingerprintsOf({}), await fingerprintsOf({ passthrough: false })];
  expect([encoded.job, encoded.encodedJob]).not.toContain(byDefault.job);
});
