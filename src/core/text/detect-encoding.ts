// The build bundles this module in place, because the library's package is six times the size of its code.
export { detectAll } from "jschardet";
