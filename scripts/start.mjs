// `npm start -- <arguments>`: sets a fresh checkout up, then runs the CLI.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { ensurePrograms, root } from "./setup.mjs";

await import("./build.mjs");
const bundled = ["ffmpeg", "ffmpeg.exe"].some((name) => existsSync(join(root, "node_modules", "ffmpeg-static", name)));
const named = process.env.FFMPEG_PATH || process.argv.some((word) => /^--ffmpeg(=|$)/.test(word));
if (!bundled && !named) ensurePrograms(["ffmpeg"]);

// npm moves to the package's folder; paths that the user typed are relative to where they were.
process.chdir(process.env.INIT_CWD ?? ".");
await import("../dist/cli/main.js");
