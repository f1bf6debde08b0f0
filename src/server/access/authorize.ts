/** What a request wants to do. */
export type Action = "create" | "list" | "read" | "play" | "update" | "cancel" | "retry" | "delete" | "metrics";

/** What `authorize` is told of a job. One that is being created has no `id` yet. */
export interface JobFacts {
  id?: string;
  name: string;
  metadata: Record<string, string>;
  playback: "signed" | "public";
  options: Record<string, unknown>;
  destination?: string;
  input?: string;
  webhook?: string;
}

/** `{ metadata }` allows the action too, and gives a new job those entries, whatever its request says. */
type Decision = boolean | { metadata: Record<string, string> };

/**
 * Decides whether a request without the token or a signature may act. `job` is absent for `list` and `metrics`, and for
 * the first of the two calls for `create`, which comes before the request's body is read.
 */
export type Authorize = (request: Request, asked: { action: Action; job?: JobFacts }) => Decision | Promise<Decision>;
