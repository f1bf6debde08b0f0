import { createReadStream } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { convert, packageVideo, planPackage, probe, repackage, saveStills, saveWaveform } from "../../../src/index.ts";
import { load, openAudio, openVideo } from "../../../src/tools/frames/index.ts";
import { scratch } from "../../support/scratch.ts";

const outputs = new Map([
  [packageVideo, "out"],
  [repackage, "out"],
  [convert, "out.mp4"],
  [saveStills, "out.jpg"],
  [saveWaveform, "out.png"],
]);

test.each([...outputs.keys(), planPackage, probe, openVideo, openAudio, load].map((call) => [call.name, call]))(
  "%s rejects a Node stream that fails before it is read",
  async (_name, call) => {
    const options = outputs.has(call) ? { output: join(scratch(), outputs.get(call)) } : {};
    await expect(call(createReadStream(join(scratch(), "missing.mp4")), options)).rejects.toThrow(/ENOENT/);
  },
);
