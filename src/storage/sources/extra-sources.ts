import { NamedFile } from "../../core/files/named-file.ts";
import { type SourceSettings, transportOptions } from "../../core/options/source.ts";
import { parseAddress } from "../address.ts";
import { type Input, localPath, openSource, type Source, type SourceContext } from "./source.ts";

type Context = SourceContext & { folder: string };

/** Opens an input beside the main one, such as an extra audio file. The main one's credentials and `keepSource` are not for it. */
export function openExtraInput(input: Input, settings: SourceSettings, context: Context): Promise<Source> {
  const transport = Object.entries(settings).filter(([name]) => Object.hasOwn(transportOptions, name));
  return openSource(input, Object.fromEntries(transport), context);
}

/** Like `openExtraInput`, but a local path is passed on unchecked, for a reader that has messages of its own. */
export async function fetchExtraFile(
  path: string | Blob | NamedFile,
  settings: SourceSettings,
  context: Context,
): Promise<Pick<Source, "path" | "name">> {
  if (path instanceof NamedFile) return path;
  const local = path === "-" ? path : localPath(path);
  return local === undefined ? openExtraInput(path, settings, context) : { path: local, name: local };
}

/**
 * Opens the inputs of a job that has several of equal rank. HTTP credentials go to the origin of the first URL alone,
 * and `keepSource` keeps the first input that is not a local file.
 */
export function inputOpener(settings: SourceSettings, context: Context): (input: Input) => Promise<Source> {
  let trustedOrigin: string | undefined;
  let unusedKeepPath = settings.keepSource;
  return async (input) => {
    if (localPath(input) !== undefined) return openSource(input, settings, context);
    const keepSource = unusedKeepPath;
    unusedKeepPath = undefined;
    const address = typeof input === "string" || input instanceof URL ? parseAddress(input) : undefined;
    if (address?.kind === "http") {
      trustedOrigin ??= address.url.origin;
      if (address.url.origin !== trustedOrigin) return openExtraInput(input, settings, context);
    }
    return openSource(input, { ...settings, keepSource }, context);
  };
}
