import { destinationOptions } from "../core/options/destination.ts";

const { output: _, overwrite: __, skipExisting: ___, localCopy: ____, ...rest } = destinationOptions;

/** How to reach a package that is changed where it is. */
export const placeOptions = rest;
