import { once } from "node:events";
import { basename } from "node:path";
import type { Command } from "commander";
import { z } from "zod";
import { ReelpackError } from "../../src/core/errors.ts";
import { tempFolder } from "../../src/core/files/folders.ts";
import { readKeyFile, withKeyNumber } from "../../src/core/key-file.ts";
import { packageOptions } from "../../src/core/options/package.ts";
import { parseOptions } from "../../src/core/options/parsing/parse.ts";
import { sourceOptions } from "../../src/core/options/source.ts";
import { listen, portOption } from "../../src/server/http/listen.ts";
import { previewApp } from "../../src/server/preview/app.ts";
import { findPackage, type PreviewState } from "../../src/server/preview/state.ts";
import { addFlags, typedOptions } from "../flags.ts";
import { Terminal } from "../terminal.ts";

const previewOptions = { port: portOption(0), keyFile: packageOptions.keyFile, keyUrl: packageOptions.keyUrl };

export function define(command: Command, signal: AbortSignal): void {
  addFlags(command, { ...previewOptions, ...packageOptions })
    .argument("<input>", "a package (a folder, bucket, URL or manifest), or a video to play while it is packaged")
    .action(async (input: string) => {
      using terminal = new Terminal(command);
      const { port: _port, ...options } = typedOptions(command);
      const { port, ...keys } = parseOptions(z.object(previewOptions), typedOptions(command));
      await using found = await findPackage(input, parseOptions(z.object(sourceOptions), options), signal);
      if (found) await checkPackageFlags(options, keys.keyFile);
      const preview: PreviewState = {
        ...(found ?? { name: basename(input.split("?")[0] ?? ""), folder: "" }),
        ...keys,
      };

      const listener = await listen(previewApp(preview), "127.0.0.1", port);
      const url = `${listener.url}/`;
      const announce = (): void => terminal.result({ url }, () => `Playing ${preview.name} at ${url} (Ctrl-C stops)`);
      await using scratch = found ? undefined : await tempFolder("reelpack-preview-");
      try {
        if (scratch) {
          const { packagePlayable } = await import("../../src/server/preview/package-playable.ts");
          const { logger, onProgress } = terminal;
          await packagePlayable(
            preview,
            input,
            { ...options, signal, logger, onProgress },
            { scratch: scratch.path, onPlayable: announce },
          );
          terminal[Symbol.dispose]();
        } else announce();
        if (!signal.aborted) await once(signal, "abort");
      } finally {
        await listener.close();
      }
    });
}

async function checkPackageFlags(options: object, keyFile: string | undefined): Promise<void> {
  const unused = Object.keys(options).find((name) => !(name in previewOptions || name in sourceOptions));
  if (unused) {
    const message = `The option "${unused}" is for packaging a video, and this is a package already. Leave it out.`;
    throw new ReelpackError("invalid-options", message);
  }
  if (keyFile) await readKeyFile(withKeyNumber(keyFile, 1));
}
