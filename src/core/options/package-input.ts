import { z } from "zod";
import { inGroup } from "./parsing/groups.ts";
import { option } from "./parsing/values.ts";

/** For a command that reads a package, and has the key options of `package` for the one that it writes. */
export const oldKeyOptions = inGroup("Encryption", {
  oldKeyFile: option(z.string().min(1).optional(), {
    flag: "--old-key-file <path>",
    description: "the key, or CPIX document, that opens an encrypted package which is to get another key",
  }),
});

/** For a command that only reads a package. */
export const inputKeyOptions = {
  keyFile: option(z.string().min(1).optional(), {
    flag: "--key-file <path>",
    description: "the key of an encrypted package; {n} is the key's number",
  }),
};
