import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { setImmediate as tick } from "node:timers/promises";
import fc from "fast-check";
import { expect, test } from "vitest";
import { resolveSettings } from "../../../src/core/options/settings.ts";
import { chooseAddresses } from "../../../src/pipelines/batch/addresses.ts";
import { findInputs } from "../../../src/pipelines/batch/inputs.ts";
import { checkBatchSettings, namings, optionsFor } from "../../../src/pipelines/batch/outputs.ts";
import { runSharingCores } from "../../../src/pipelines/batch/schedule.ts";
import { scratch } from "../../support/scratch.ts";

const asInput = (name) => ({ input: name, name, path: name.includes("://") ? undefined : name, subtitles: [] });

test("a folder's videos get their own subtitles, and the rest is passed over", async () => {
  const folder = scratch();
  const files = ["Talk.MP4", "talk.fr.SRT", "talk.vtt", "talk.part2.mkv", "talk.part2.pt-BR.srt", "talks.srt"];
  for (const name of [...files, "cover.jpg", "._Talk.MP4", "old/.reelpack.json", "more/a.mp4", "x.bin", "y.bin"]) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), "x");
  }
  const short = (path) => relative(folder, path);
  const find = (...given) => findInputs(given, async (path) => path.endsWith("x.bin"));
  const { inputs, passedOver } = await find(folder, join(folder, "Talk.MP4"));
  expect(inputs.map(({ path, subtitles }) => [path, ...subtitles].map(short))).toEqual([
    ["Talk.MP4", "talk.fr.SRT", "talk.vtt"],
    ["talk.part2.mkv", "talk.part2.pt-BR.srt"],
    ["x.bin"],
  ]);
  expect(passedOver.map(({ input }) => short(input))).toEqual(["cover.jpg", "more", "talks.srt", "y.bin"]);
  expect((await find(join(folder, "Talk.MP4"))).inputs[0].subtitles).toHaveLength(2);
});

test.each([
  [["v/intro.mov", "v/Intro.mp4", "v/talk.mp4"], true, ["intro-mov", "Intro-mp4", "talk"]],
  [["a/intro.mp4", "b/intro.mp4"], true, ["a-intro", "b-intro"]],
  [["a/intro.mp4", "b/intro.mp4"], false, ["intro", "intro"]],
  [["v/a.mov", "v/a.mp4", "v/a-mov.mov"], true, ["a-mov", "a-mp4", "a-mov-2"]],
  [["https://h.example/my%20talk.mp4", "https://h.example/..%2F..%2Fa.mp4"], true, ["my talk", ".._.._a"]],
])("%j get names that do not collide", (files, shareParent, names) => {
  expect(namings(files.map(asInput), shareParent).map(({ name }) => name)).toEqual(names);
});

/** Runs batches over one site, in which a file's content is what `contents` says or else its path. */
function site(owners = new Map()) {
  return async (files, contents = {}) => {
    const contentOf = async ({ name }) => contents[name] ?? name;
    const lookups = { ownerAt: async (_, name) => owners.get(name), placeOf: ({ name }) => name, contentOf };
    const names = (await chooseAddresses(files.map(asInput), true, lookups)).map(({ name }) => name);
    for (const [index, name] of names.entries())
      owners.set(name, { input: files[index], video: await contentOf({ name: files[index] }) });
    return names;
  };
}

test("whatever the later batches hold, a title keeps its address and no other gets it", async () => {
  const all = ["2022", "2023", "2024"].flatMap((year) =>
    ["export/final.mp4", "export/final.mov", "final.mp4", "export/final-2.mp4"].map((name) => `/${year}/${name}`),
  );
  const property = fc.asyncProperty(fc.array(fc.shuffledSubarray(all), { maxLength: 5 }), async (batches) => {
    const [run, addresses] = [site(), new Map()];
    for (const files of batches) {
      for (const [index, name] of (await run(files)).entries()) {
        expect(name).toBe(addresses.get(files[index]) ?? name);
        addresses.set(files[index], name);
      }
    }
    expect(new Set(addresses.values()).size).toBe(addresses.size);
  });
  await fc.assert(property);
});

test("a package whose record names no input, or whose input has moved, is known by its content", async () => {
  const run = site(new Map([["final", { video: "of 2023" }]]));
  const [older, newer] = ["/2022/export/final.mp4", "/2023/export/final.mp4"];
  expect(await run([older, newer], { [newer]: "of 2023" })).toEqual(["final-2", "final"]);
  expect(await run(["/moved/final.mp4"], { "/moved/final.mp4": "of 2023" })).toEqual(["final"]);
});

test("each package gets its own destination, base address and key", async () => {
  const shared = { baseUrl: "https://cdn.example/v/", keyFile: "{name}.key", keyUrl: "https://k.example/{name}" };
  const settings = await resolveSettings({ ...shared, output: "s3://videos" });
  expect(optionsFor(asInput("my talk.mp4"), "my talk", settings)).toMatchObject({
    output: "s3://videos/my talk",
    baseUrl: "https://cdn.example/v/my%20talk/",
    keyFile: "my talk.key",
    keyUrl: "https://k.example/my%20talk",
  });
  expect(optionsFor(asInput("a.mp4"), "a", { ...settings, contentId: "films-{name}" }).contentId).toBe("films-a");
});

test.each([
  [{ subtitle: "a.srt" }, /--subtitle is for one input/],
  [{ output: "https://up.example/form" }, /--upload-method PUT/],
  [{ sourceAuth: "bearer:secret" }, /several servers/],
])("%j is refused for several inputs", async (options, message) => {
  const settings = await resolveSettings({ output: "out", ...options });
  const inputs = ["https://a.example/a.mp4", "https://b.example/b.mp4"].map(asInput);
  expect(() => checkBatchSettings(settings, inputs)).toThrow(message);
});

test("short jobs run side by side, and a long one gets every core", async () => {
  const started = [];
  let running = 0;
  const job = (segments) => ({
    segments: async () => segments,
    async run(cores) {
      started.push({ cores, running: ++running });
      await tick();
      running--;
    },
  });
  await runSharingCores([1, 1, 1, 1, 900, 1, 1, 1, 1].map(job), { cores: 4, memoryBytes: 16e9 });
  expect(started.slice(0, 4)).toEqual([1, 2, 3, 4].map((count) => ({ cores: 1, running: count })));
  expect([started.length, started[4].cores]).toEqual([9, 4]);
});
