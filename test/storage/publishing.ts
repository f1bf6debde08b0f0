import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { z } from "zod";
import { destinationOptions } from "../../src/core/options/destination.ts";
import { parseOptions } from "../../src/core/options/parsing/parse.ts";
import { sourceOptions } from "../../src/core/options/source.ts";
import { openPublisher } from "../../src/packager/publish/publisher.ts";
import { openSource } from "../../src/storage/sources/source.ts";
import { filesUnder, scratch } from "../support/scratch.ts";

export const file = (path, text = path) => ({ path, bytes: Buffer.from(text) });
export const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error("It did not fail")),
    (error) => error,
  );

export function contentsOf(folder) {
  return Object.fromEntries(filesUnder(folder).map((path) => [path, readFileSync(join(folder, path))]));
}

export function open(
  output,
  { jobKey = "job", signal = new AbortController().signal, stateFolder, logger, ...options } = {},
) {
  const settings = parseOptions(z.strictObject(destinationOptions), { output, ...options });
  return openPublisher(output, settings, { jobKey, signal, stateFolder, logger });
}

/** Publishes a made-up package, and returns its revision. */
export async function publish(
  output,
  { count = 3, top = ["master.m3u8", "poster.jpg"], content = "segment", ...options } = {},
) {
  await using publisher = await open(output, options);
  for (let number = 1; number <= count; number++) {
    await publisher.put(`720p/v${publisher.revision}/${number}.m4s`, Buffer.from(`${content} ${number}`));
  }
  await publisher.commit(top.map((path) => file(path, `${path} of ${publisher.revision}`)));
  return publisher.revision;
}

/** Sends the first two segments of that package, and stops. */
export async function leaveUnfinished(output, options) {
  await using publisher = await open(output, options);
  for (const number of [1, 2]) {
    await publisher.put(`720p/v${publisher.revision}/${number}.m4s`, Buffer.from(`segment ${number}`));
  }
  while (publisher.uploadedFraction() < 1) await sleep(10);
}

/** Opens an input, and returns the source with its bytes. */
export async function fetched(
  input,
  { signal = new AbortController().signal, folder = scratch(), onProgress, ...options } = {},
) {
  const source = await openSource(input, parseOptions(z.strictObject(sourceOptions), options), {
    folder,
    signal,
    onProgress,
  });
  return { ...source, bytes: readFileSync(source.path) };
}

/** A destination in memory. `files` holds its content, and `calls` lists each call as `[name, path]`. */
export function memoryDestination(content = []) {
  const [files, calls] = [new Map(content), []];
  const destination = {
    files,
    calls,
    address: (path) => `memory://package/${path}`,
    async get(path) {
      calls.push(["get", path]);
      return files.get(path);
    },
    list() {
      calls.push(["list"]);
      return [...files].map(([path, { length }]) => ({ path, size: length }));
    },
    async put(path, bytes) {
      calls.push(["put", path]);
      files.set(path, Buffer.from(bytes));
      destination.onChange?.();
    },
    async delete(path) {
      calls.push(["delete", path]);
      if (files.delete(path)) destination.onChange?.();
    },
  };
  return destination;
}

/** Every state in which a kill could leave a memory destination while `work` runs. */
export async function statesDuring(destination, work) {
  const states = [];
  destination.onChange = () => states.push(new Map(destination.files));
  await work();
  destination.onChange = undefined;
  return states;
}
