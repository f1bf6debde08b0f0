#!/usr/bin/env node
import { setFlagsFromString } from "node:v8";
import { run } from "./run.ts";

// Node would spend a quarter of a second and 40 MB on optimising MediaInfo, which is done before that pays.
if (!("Deno" in globalThis || "Bun" in globalThis)) setFlagsFromString("--wasm-tiering-budget=2000000000");

process.exitCode = await run(process.argv.slice(2));
