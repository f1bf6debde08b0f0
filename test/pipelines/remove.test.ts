import { cpSync, existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { removePackage } from "../../src/index.ts";
import { leaveUnfinished, memoryDestination, open, publish, statesDuring } from "../storage/publishing.ts";
import { ROOT, runCli } from "../support/cli.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

const workDir = scratch();

test("remove needs --yes without a terminal, and then deletes a released package and none of the user's files", async () => {
  const folder = scratch();
  cpSync(join(ROOT, "fixtures/release-0.1.0/package"), folder, { recursive: true });
  for (const path of ["54p/notes.txt", "index.html"]) writeFileSync(join(folder, path), "mine");
  const before = filesUnder(folder);
  expect((await runCli(["remove", folder])).status).toBe(2);
  expect(filesUnder(folder)).toEqual(before);
  const { stdout } = await runCli(["remove", join(folder, "master.m3u8"), "--yes", "--json", "--work-dir", workDir]);
  expect(JSON.parse(stdout)).toEqual({ output: folder, files: 15, otherFiles: 2 });
  expect(filesUnder(folder)).toEqual(["54p/notes.txt", "index.html"]);
});

test("nothing goes if the answer is no, if there is no record, or while another run writes", async () => {
  const output = memoryDestination();
  await publish(output);
  const before = new Map(output.files);
  await expect(removePackage(output, { workDir, confirm: () => false })).rejects.toMatchObject({ code: "aborted" });
  {
    await using _ = await open(output, { overwrite: true });
    await expect(removePackage(output, { workDir })).rejects.toMatchObject({ code: "output-exists" });
  }
  expect(output.files).toEqual(before);

  const folder = scratch();
  mkdirSync(join(folder, "mine"));
  writeFileSync(join(folder, "mine", "master.m3u8"), "#EXTM3U");
  for (const name of ["mine", "absent"]) {
    await expect(removePackage(join(folder, name), { workDir })).rejects.toMatchObject({ code: "input-not-found" });
  }
  expect([filesUnder(folder), existsSync(join(folder, "absent"))]).toEqual([["mine/master.m3u8"], false]);
});

test("the files of replaced and unfinished runs go too, and a second run finishes a killed one", async () => {
  const output = memoryDestination();
  await publish(output);
  await publish(output, { overwrite: true });
  await leaveUnfinished(output, { overwrite: true, jobKey: "other" });
  const states = await statesDuring(output, () => removePackage(output, { workDir }));
  expect(output.files.size).toBe(0);
  expect(states[0].has("master.m3u8")).toBe(false);
  for (const state of states.slice(0, -1)) {
    const killed = memoryDestination(state);
    await removePackage(killed, { workDir });
    expect(killed.files.size).toBe(0);
  }
});
