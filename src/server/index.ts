export type { Action, Authorize, JobFacts } from "./access/authorize.ts";
export { createApp, type ReelpackApp } from "./app.ts";
export type { LogEntry, ServerOptions } from "./options.ts";
