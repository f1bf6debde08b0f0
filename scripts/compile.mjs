// `npm run compile [-- <file>]`: makes one executable for this platform, which needs nothing but ffmpeg.
import { join, resolve } from "node:path";
import { root, run } from "./setup.mjs";

await import("./build.mjs");
const [named] = process.argv.slice(2);
const executable = named ? resolve(process.env.INIT_CWD ?? ".", named) : join(root, "build", "reelpack");
// The bun package gives its binary this name on every platform.
run(join(root, "node_modules", "bun", "bin", "bun.exe"), [
  ...["build", "--compile", join(root, "dist", "cli", "main.js"), "--outfile", executable],
  // A .env or bunfig.toml in the user's folder is not meant for us.
  ...["--no-compile-autoload-dotenv", "--no-compile-autoload-bunfig"],
]);
console.log(executable);
