import { z } from "zod";
import { VERSION } from "../core/version.ts";
import { remoteOptionsSchema, requestSchema } from "./intake/job-request.ts";
import { MOST_TRACKS_OF_A_KIND } from "./intake/track-files.ts";
import { jobViewSchema } from "./jobs/job-view.ts";
import { changeSchema } from "./routes/job-changes.ts";
import { choicesSchema, listQuerySchema, submitQuerySchema } from "./routes/jobs.ts";
import { removeKeysQuerySchema } from "./routes/keys.ts";
import { uploadLinkSchema } from "./routes/upload-links.ts";
import { keptKeysSchema } from "./store/key-store.ts";

const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: z.number(),
  code: z.string().describe("a stable reason, for programs"),
  detail: z.string().describe("the cause and the remedy, for people"),
});

function jsonSchema(schema: z.ZodType, io: "input" | "output" = "input") {
  const { $schema: _dialect, ...rest } = z.toJSONSchema(schema, {
    io,
    unrepresentable: "any",
    override({ jsonSchema: own }) {
      for (const ours of ["flag", "remote", "repeat", "secret"]) delete own[ours];
    },
  });
  return rest;
}

const named = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const text = { type: "string" };
const binary = { type: "string", contentMediaType: "application/octet-stream" };
const json = (description: string, schema: object) => ({ description, content: { "application/json": { schema } } });
const other = (description: string, type: string) => ({ description, content: { [type]: {} } });
const parameter = (location: string, name: string, description: string) => {
  return { in: location, name, description, required: location === "path", schema: text };
};
const query = (schema: z.ZodType) =>
  Object.entries(jsonSchema(schema).properties ?? {}).map(([name, own]) => ({ in: "query", name, schema: own }));

const problem = {
  description: "RFC 9457 problem details",
  content: { "application/problem+json": { schema: named("Problem") } },
};

function operation(operationId: string, summary: string, responses: object, more: object = {}) {
  return { operationId, summary, ...more, responses: { ...responses, default: problem } };
}

const id = parameter("path", "id", "the job's id");
const signed = "With a token, `~<signature>/` before it stands in for the header. Public playback needs neither.";
const open = { security: [] };

const tracks = {
  type: "array",
  items: binary,
  maxItems: MOST_TRACKS_OF_A_KIND,
  description: "extra tracks; each one's language comes from its file's name, as in talk.fr.srt",
};

function change() {
  const files = { type: "object", properties: { subtitle: tracks, audio: tracks, poster: binary } };
  const content = {
    "application/json": { schema: jsonSchema(changeSchema) },
    "multipart/form-data": { schema: files },
  };
  return { requestBody: { required: true, content } };
}

function linkRequest() {
  const { properties } = jsonSchema(requestSchema.omit({ input: true }));
  const schema = { type: "object", properties: { ...properties, options: named("Options") } };
  return { requestBody: { content: { "application/json": { schema } } } };
}

function submission() {
  const { properties = {} } = jsonSchema(requestSchema);
  const fields = { ...properties, options: named("Options") };
  return {
    parameters: [
      ...query(submitQuerySchema),
      parameter("header", "Idempotency-Key", "the same request with the same key gives the same job"),
      ...["options", "name", "destination", "playback", "webhook", "metadata"].map((name) =>
        parameter("query", name, "as in the JSON body"),
      ),
    ],
    requestBody: {
      required: true,
      content: {
        "multipart/form-data": {
          schema: { type: "object", properties: { file: binary, subtitle: tracks, audio: tracks, ...fields } },
        },
        "application/json": { schema: { type: "object", required: ["input"], properties: fields } },
        "application/octet-stream": { schema: binary },
      },
    },
  };
}

/** Builds an OpenAPI 3.1 document from the schemas that check the requests. */
export function openApiDocument(base: string, hasToken: boolean): object {
  const job = (description: string) => json(description, named("Job"));
  const page = {
    type: "object",
    properties: { jobs: { type: "array", items: named("Job") }, next: { type: ["string", "null"] } },
  };
  const player = { 200: other("the page", "text/html") };
  const paths = {
    "/jobs": {
      post: operation("createJob", "Package a file or a URL", { 200: job("ended"), 202: job("on disk") }, submission()),
      get: operation(
        "listJobs",
        "List jobs, newest first",
        { 200: json("a page", page) },
        { parameters: [...query(listQuerySchema), parameter("query", "metadata.KEY", "only jobs with this entry")] },
      ),
    },
    "/jobs/choices": {
      get: operation("getChoices", "Get what this server offers a new job", {
        200: json("its destinations and default playback", jsonSchema(choicesSchema, "output")),
      }),
    },
    "/jobs/{id}": {
      parameters: [id],
      get: operation("getJob", "Get a job", { 200: job("the job") }),
      patch: operation(
        "updateJob",
        "Change a job's fields, or add tracks or a poster",
        { 200: job("changed") },
        change(),
      ),
      delete: operation("deleteJob", "Cancel a job, or delete one that has ended. The keys of a published copy stay", {
        200: job("cancelled"),
        204: { description: "deleted" },
      }),
    },
    "/jobs/{id}/cancel": {
      parameters: [id],
      post: operation("cancelJob", "Cancel a job. One that has ended gets 409, and stays", { 200: job("cancelled") }),
    },
    "/jobs/{id}/retry": {
      parameters: [id, ...query(submitQuerySchema)],
      post: operation("retryJob", "Run a failed job again, before its retryUntil", {
        200: job("ended"),
        202: job("queued"),
      }),
    },
    "/jobs/{id}/events": {
      parameters: [id, parameter("query", "signature", "stands in for the token")],
      get: operation("followJob", "Follow a job", { 200: other("the job, at each change", "text/event-stream") }),
    },
    "/jobs/{id}/archive": {
      parameters: [id, parameter("query", "signature", "stands in for the token")],
      get: operation("getArchive", "Download a finished package", {
        200: other("a zip, without keys", "application/zip"),
      }),
    },
    "/uploads": {
      post: operation("createUpload", "Begin a tus 1.0.0 upload", { 201: { description: "see Location" } }),
    },
    "/uploads/{id}": {
      parameters: [id],
      head: operation("getUpload", "Ask how much has arrived", {
        200: { description: "see Upload-Offset and Upload-Metadata" },
      }),
      patch: operation("appendUpload", "Send a piece; the last makes the job", { 204: { description: "stored" } }),
      delete: operation("deleteUpload", "Give an upload up", { 204: { description: "removed" } }),
    },
    "/upload-links": {
      post: operation(
        "createUploadLink",
        "Let a browser send one file",
        { 201: json("the link", jsonSchema(uploadLinkSchema, "output")) },
        linkRequest(),
      ),
    },
    "/upload-links/{id}/{signature}": {
      parameters: [id, parameter("path", "signature", "as in the link's `url`")],
      put: operation(
        "putLinkedFile",
        "Send the file",
        { 202: json("the job's id", { type: "object" }) },
        {
          ...open,
          parameters: [parameter("query", "name", "the file's name, unless the link has one")],
          requestBody: { required: true, content: { "application/octet-stream": { schema: binary } } },
        },
      ),
      post: operation("createLinkedUpload", "Send the file by tus", { 201: { description: "see Location" } }, open),
    },
    "/streams/{id}/{path}": {
      parameters: [id, parameter("path", "path", `A file of the package. ${signed}`)],
      get: operation("getFile", "Play a package", { 200: other("the file", "*/*"), 206: other("a range", "*/*") }),
    },
    "/embed/{id}": {
      parameters: [id],
      get: operation("getEmbed", "A player for an iframe. A public job needs no token", player),
    },
    "/embed/{id}/{signature}": {
      parameters: [id, parameter("path", "signature", "as in the job's `embed` address")],
      get: operation("getSignedEmbed", "The same player, until the signature expires", player, open),
    },
    "/keys": {
      get: operation("listKeptKeys", "List the keys that have outlived their jobs", {
        200: json("one entry a job", {
          type: "object",
          properties: { keys: { type: "array", items: named("KeptKeys") } },
        }),
      }),
    },
    "/keys/{id}": {
      parameters: [id, ...query(removeKeysQuerySchema)],
      delete: operation("deleteKeptKeys", "Remove a deleted job's keys, after which its published copy never plays", {
        200: json(
          "removed",
          jsonSchema(keptKeysSchema.extend({ detail: z.string().describe("what no longer plays") }), "output"),
        ),
      }),
    },
    "/keys/{id}/{name}": {
      parameters: [
        id,
        parameter("path", "name", `Such as 1.key. ${signed} The job's keyToken works as the bearer token.`),
      ],
      get: operation("getKey", "Get a key", { 200: other("16 bytes", "application/octet-stream") }),
      post: operation("getLicense", "Get a ClearKey licence, at the name `license`", {
        200: json("the key", { type: "object" }),
      }),
    },
    "/health": { get: operation("health", "Liveness", { 200: json("alive", { type: "object" }) }, open) },
    "/metrics": { get: operation("metrics", "Prometheus metrics", { 200: other("metrics", "text/plain") }) },
  };
  const schemas = {
    Options: jsonSchema(remoteOptionsSchema),
    Job: jsonSchema(jobViewSchema, "output"),
    KeptKeys: jsonSchema(keptKeysSchema, "output"),
    Problem: jsonSchema(problemSchema, "output"),
  };
  return {
    openapi: "3.1.0",
    info: { title: "Reelpack", version: VERSION },
    servers: [{ url: base }],
    security: hasToken ? [{ token: [] }] : [],
    paths,
    components: { schemas, securitySchemes: { token: { type: "http", scheme: "bearer" } } },
  };
}
