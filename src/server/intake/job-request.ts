import { z } from "zod";
import { ReelpackError } from "../../core/errors.ts";
import { remoteEffects } from "../../core/options/effects.ts";
import { packageOptions } from "../../core/options/package.ts";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { remotePoster } from "../../core/options/title.ts";
import { parseAddress } from "../../storage/address.ts";
import { allowedAddresses, isAllowedObject, OutboundRefusal } from "../access/outbound.ts";
import { isEncrypted, type JobRequest, TRACK_KINDS } from "../jobs/job.ts";
import { nameOf, playbackSchema, type ServerSettings, valueNamed } from "../options.ts";
import { metadataSchema } from "./metadata.ts";
import { parseJson } from "./request-body.ts";

const LONGEST_NAME = 255;

/** A request may set only these options. */
export const remoteOptionsSchema = z.strictObject({
  ...Object.fromEntries(Object.entries(packageOptions).filter(([, schema]) => schema.meta()?.remote === true)),
  effect: remoteEffects,
  poster: remotePoster,
});

/** The same fields come as JSON, in a form, in a query or as tus metadata. */
export const requestSchema = z.strictObject({
  input: z.string().max(8192).optional().describe("an http(s)://, s3:// or azure:// address, in place of an upload"),
  options: remoteOptionsSchema.optional(),
  name: z.string().optional().describe("shown in the job (default: the file's name)"),
  destination: z.string().optional().describe("the name of a destination that the operator configured"),
  playback: playbackSchema.optional().describe("public lets anyone play it (default: the server's)"),
  webhook: z
    .url({ protocol: /^https?$/ })
    .optional()
    .describe("is sent the job when it ends"),
  metadata: metadataSchema.optional(),
});

// Options are stored as the client wrote them, for the module to read.
const envelopeSchema = requestSchema.extend({ options: z.record(z.string(), z.unknown()).default({}) });

/** Converts fields that came as text, in which `options` and `metadata` are JSON. */
export function fromText({
  options,
  metadata,
  ...fields
}: Record<string, string | undefined>): Record<string, unknown> {
  const parsed = (text: string | undefined, what: string) => (text?.trim() ? parseJson(text, what) : undefined);
  return { ...fields, options: parsed(options, '"options"'), metadata: parsed(metadata, '"metadata"') };
}

export interface RequestContext {
  /** The server's address as the client sees it. */
  base: string;
  settings: ServerSettings;
  /** The metadata that `authorize` gives this client's jobs. */
  stamp: Record<string, string>;
  /** Throws if this client may not create such a job. */
  approve(jobRequest: JobRequest): Promise<unknown>;
}

/** Checks all that can be checked without the media. */
export async function readJobRequest(fields: unknown, context: RequestContext): Promise<JobRequest> {
  const { base, settings, stamp } = context;
  const given = parseOptions(envelopeSchema, fields, " in the request");
  const { input, options, name, destination, webhook, playback } = given;
  const local = Object.keys(options).find((key) => key in packageOptions && !(key in remoteOptionsSchema.shape));
  if (TRACK_KINDS.some((kind) => kind === local))
    refuse(`A request cannot set "${local}" as an option. Send the file as the form part "${local}".`);
  if (local) refuse(`A request cannot set "${local}". /openapi.json lists the options that it can.`);
  parseOptions(remoteOptionsSchema, options);
  const jobRequest: JobRequest = { name: plainName(name ?? nameIn(input)), input, options, destination, webhook, base };
  if ((playback ?? settings.playback) === "public") jobRequest.playback = "public";
  if (isEncrypted(jobRequest)) {
    jobRequest.destinationKeyUrl = valueNamed(settings.destinationKeyUrl, destination)?.replace(/\/+$/, "");
  }
  const metadata = { ...given.metadata, ...stamp };
  if (Object.keys(metadata).length > 0) jobRequest.metadata = metadata;
  await context.approve(jobRequest);

  if (destination !== undefined && !valueNamed(settings.destination, destination)) {
    const names = settings.destination.map(nameOf).join(", ");
    refuse(`There is no such destination. The operator has set ${names || "none"} with --destination.`);
  }
  if (destination && isEncrypted(jobRequest) && !settings.publicUrl && !jobRequest.destinationKeyUrl) {
    refuse(
      "This server has no public address at which an encrypted copy could get its key. Choose no destination or no encryption, or have its operator set --public-url.",
    );
  }
  if (webhook) await checkAddress(webhook, settings);
  if (webhook && !settings.webhookSecret) refuse("Webhooks are signed. Start the server with --webhook-secret.");
  if (input !== undefined) await checkInput(input, settings);
  return jobRequest;
}

async function checkInput(input: string, settings: ServerSettings): Promise<void> {
  if (/^https?:\/\//i.test(input) && URL.canParse(input)) return checkAddress(input, settings);
  const [scheme] = /^(s3|azure):\/\//.exec(input) ?? [];
  if (!scheme) refuse('"input" must be an http://, https://, s3:// or azure:// address. Upload a local file.');
  // Parsing refuses an address with a SAS token, before the job's record can hold it.
  if (isAllowedObject(input, settings.allowHost)) return void parseAddress(input);
  const message = `The server may not read that object. Its operator can allow it with --allow-host ${scheme}bucket/prefix.`;
  throw new OutboundRefusal(message);
}

/** This check only refuses early. Each connection checks the address again. */
async function checkAddress(address: string, settings: ServerSettings): Promise<void> {
  const url = new URL(address);
  await allowedAddresses(url, settings).catch((error: unknown) => {
    if (error instanceof ReelpackError) throw error;
    refuse(`Cannot find the host ${url.hostname}. Check the address.`);
  });
}

function nameIn(input: string | undefined): string {
  return input && URL.canParse(input) ? new URL(input).pathname : "";
}

export function plainName(name: string): string {
  const last = name.split(/[/\\]/).at(-1) ?? "";
  return [...last.replace(/\p{Cc}/gu, " ")].slice(-LONGEST_NAME).join("") || "upload";
}

function refuse(message: string): never {
  throw new ReelpackError("invalid-options", message);
}
