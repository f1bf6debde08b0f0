import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/run.ts";
import { packageOptions } from "../../src/core/options/package.ts";
import { ROOT } from "../support/cli.ts";
import { numberedClip } from "../support/clips.ts";
import { packaged } from "../support/decoded.ts";
import { filesUnder, scratch } from "../support/scratch.ts";
import { testServer } from "../support/server.ts";

// A line that goes has its upgrade step in CHANGELOG.md. A stored format that loses one also gets a new version.
const snapshot = (lines, name) =>
  expect(`${[...new Set(lines)].sort().join("\n")}\n`).toMatchFileSnapshot(`${name}.txt`);

/** Each field of a JSON value, as its path and type. */
function fields(value, path) {
  if (Array.isArray(value)) return value.flatMap((item) => fields(item, `${path}[]`));
  if (value instanceof Object) return Object.entries(value).flatMap(([key, item]) => fields(item, `${path}.${key}`));
  return [path.endsWith(".version") ? `${path} = ${value}` : `${path}: ${typeof value}`];
}

test("the exports are the promised ones", async () => {
  const entries = {
    reelpack: "src/index.ts",
    "reelpack/frames": "src/tools/frames/index.ts",
    "reelpack/server": "src/server/index.ts",
    "reelpack/live": "src/server/live/index.ts",
  };
  const names = Object.entries(entries).flatMap(([entry, file]) =>
    Array.from(
      readFileSync(join(ROOT, file), "utf8").matchAll(/^export (type )?\{(.*?)\}/gms),
      ([, allTypes = "", list]) =>
        list
          .split(",")
          .filter((name) => name.trim())
          .map((name) => `${entry}: ${allTypes}${name.trim()}`),
    ).flat(),
  );
  await snapshot([...names, ...Object.keys(packageOptions).map((name) => `packageVideo option: ${name}`)], "exports");
});

test("the flags are the promised ones", async () => {
  const flags = [];
  for (const [name, [, load]] of Object.entries(COMMANDS)) {
    const command = new Command(name);
    (await load()).define(command, new AbortController().signal);
    flags.push(...command.options.map((option) => `${name} ${option.flags}`));
  }
  await snapshot(flags, "flags");
});

test("the routes and the stored formats are the promised ones", async () => {
  const server = await testServer();
  const { id } = await server.packaged();
  await snapshot(
    server.app.routes.filter(({ path }) => path !== "/*").map(({ method, path }) => `${method} ${path}`),
    "routes",
  );

  const workDir = scratch();
  const { output } = await packaged(await numberedClip({ seconds: 1 }), { workDir, poster: true, thumbnails: true });
  const stored = (name, ...path) => fields(JSON.parse(readFileSync(join(...path), "utf8")), name);
  const general = (name) => name.replace(/[0-9a-f]{10,}/g, "<hash>");
  await snapshot(
    [
      ...stored("analysis", output, "analysis.json"),
      ...stored("record", output, ".reelpack.json"),
      ...stored("job", server.dataDir, "jobs", id, "job.json").filter((line) => !line.includes(".renditions")),
      ...stored("server", server.dataDir, "server.json"),
      ...filesUnder(output).map((name) => `package: ${general(name)}`),
      ...filesUnder(workDir).map((name) => `work folder: ${general(name)}`),
    ],
    "stored",
  );
});
