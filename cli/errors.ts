import type { Command } from "commander";
import type { ErrorCode, ReelpackError } from "../src/core/errors.ts";

/** Words an error for the command line, where an option that was typed as a flag is named as that flag. */
export function describeError(error: ReelpackError, command?: Command): { code: ErrorCode; message: string } {
  const message = error.wording.render((mention) => {
    if ("flag" in mention) return mention.flag;
    const { option, field } = mention;
    const value: unknown = command?.getOptionValue(option);
    const named = command?.options.filter((candidate) => candidate.attributeName() === option) ?? [];
    const flag = (named.find(({ negate }) => negate === (value === false)) ?? named[0])?.long;
    // A value that was not typed came from the config file, which spells it as the module does.
    const isFromFile = command?.getOptionValue("config") && command.getOptionValueSource(option) !== "cli";
    if (!flag || isFromFile) return undefined;
    return field ? `${flag} (its ${field})` : flag;
  });
  return { code: error.code, message };
}
