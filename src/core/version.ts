/** Equal to the version in package.json, which a single executable cannot read. A test holds them together. */
export const VERSION = "0.3.0";
