import ipaddr from "ipaddr.js";
import { z } from "zod";
import { keyServiceOptions } from "../core/options/drm.ts";
import { inGroup } from "../core/options/parsing/groups.ts";
import { byteSize, callback, numeric, option, repeatable, time, timeOrNever } from "../core/options/parsing/values.ts";
import { runOptions } from "../core/options/run.ts";
import { s3EncryptionOptions, s3Options, transportOptions } from "../core/options/source.ts";
import type { Authorize } from "./access/authorize.ts";

const HOUR = 3600;
const GIBIBYTE = 1024 ** 3;

/** This is one line of the log. It never holds a token, a key, a signature or a URL's query. */
export interface LogEntry {
  time: string;
  level: "debug" | "info" | "warn" | "error";
  message: string;
  job?: string;
  [detail: string]: unknown;
}

const count = (otherwise: number) => numeric(z.number().int().min(1)).default(otherwise);
const seconds = () => time(z.number().positive());
const text = () => z.string().min(1);

const allowedHost = z
  .string()
  .regex(
    /^(\*|(s3|azure):\/\/[^/]+(\/.*)?|((\*\.)?[\w.-]+|\[[\da-f:.]+\])(:\d+)?)$/i,
    "expected a host such as cdn.example.com, *.example.com or *, s3://bucket/prefix or azure://container/prefix",
  );
const addressRange = z
  .string()
  .refine((range) => ipaddr.isValid(range) || ipaddr.isValidCIDR(range), "expected a range such as 10.0.0.0/8");
const destination = z.string().regex(/^[\w-]+=./, "expected NAME=PLACE, such as cdn=s3://videos/streams");
const destinationKeyUrl = z
  .string()
  .regex(
    /^[\w-]+=https?:\/\/[\w.:[\]-]+(\/[\w.~%/-]*)?$/i,
    "expected NAME=URL with no query, such as cdn=https://example.com/video-keys",
  );

export const playbackSchema = z.enum(["signed", "public"]);

/** Only the operator sets these options. A request cannot change them. */
export const serverOptions = {
  ...inGroup(
    "Access",
    {
      dataDir: option(text().default("reelpack-data"), {
        flag: "--data-dir <dir>",
        description: "where jobs and packages are kept (default: ./reelpack-data)",
      }),
      token: option(
        z
          .string()
          .regex(/^[!-~]+$/, "expected printable ASCII with no spaces")
          .optional(),
        {
          flag: "--token <token>",
          description: "the bearer token that requests must carry",
        },
      ),
      publicUrl: option(z.url({ protocol: /^https?$/ }).optional(), {
        flag: "--public-url <url>",
        description: "the server's address as clients see it, behind a proxy",
      }),
      playback: option(playbackSchema.default("signed"), {
        flag: "--playback <signed|public>",
        description:
          "who may play a new job that does not say: holders of a signed address, or anyone (default: signed)",
      }),
      linkExpiry: option(timeOrNever(z.number().positive()).default(24 * HOUR), {
        flag: "--link-expiry <time>",
        description: "how long signed addresses and upload links work, such as 365d, or never (default: 24h)",
      }),
      allowHost: option(repeatable(allowedHost).default([]), {
        flag: "--allow-host <host>",
        description:
          "where inputs and webhooks may be: a host, *.domain, *, or an s3:// or azure:// prefix; repeatable",
        repeat: true,
      }),
      allowPrivate: option(repeatable(addressRange).default([]), {
        flag: "--allow-private <range>",
        description: "private addresses that allowed hosts may have, such as 10.0.0.0/8; repeatable",
        repeat: true,
      }),
      webhookSecret: option(text().optional(), {
        flag: "--webhook-secret <secret>",
        description: "signs webhooks: whsec_ and base64, or plain text",
      }),
    },
    ["dataDir", "token", "publicUrl", "playback"],
  ),
  ...inGroup("Limits", {
    concurrency: option(count(1), { flag: "--concurrency <n>", description: "jobs that run at once (default: 1)" }),
    maxUpload: option(byteSize().default(20 * GIBIBYTE), {
      flag: "--max-upload <size>",
      description: "the largest upload or download (default: 20G)",
    }),
    maxDuration: option(seconds().default(12 * HOUR), {
      flag: "--max-duration <time>",
      description: "the longest source (default: 12:00:00)",
    }),
    maxQueue: option(count(1000), { flag: "--max-queue <n>", description: "jobs that may wait (default: 1000)" }),
    maxAttempts: option(count(5), {
      flag: "--max-attempts <n>",
      description: "fail a job once the server has crashed this often while running it (default: 5)",
    }),
    minFreeDisk: option(byteSize().default(GIBIBYTE), {
      flag: "--min-free-disk <size>",
      description: "refuse work that would leave less (default: 1G)",
    }),
    rateLimit: option(count(12_000), {
      flag: "--rate-limit <n>",
      description: "requests a minute from one address, not counting playback (default: 12000)",
    }),
    retention: option(seconds().optional(), {
      flag: "--retention <time>",
      description: "remove a job this long after its end (default: never)",
    }),
    uploadExpiry: option(seconds().default(24 * HOUR), {
      flag: "--upload-expiry <time>",
      description: "how long an idle resumable upload, or the upload of a failed job, is kept (default: 24:00:00)",
    }),
    timeout: option(runOptions.timeout, {
      flag: "--timeout <seconds>",
      description: "fail a job that runs for longer",
    }),
  }),
  ...inGroup("Destinations", {
    destination: option(repeatable(destination).default([]), {
      flag: "--destination <name=place>",
      description: "a folder, s3://, azure:// or http(s):// address that jobs may publish to, by name; repeatable",
      repeat: true,
    }),
    destinationKeyUrl: option(repeatable(destinationKeyUrl).default([]), {
      flag: "--destination-key-url <name=url>",
      description: "your own address for the keys of encrypted copies at that destination; repeatable",
      repeat: true,
    }),
    s3Endpoint: option(text().optional(), { flag: "--s3-endpoint <url>", description: "an S3-compatible store" }),
    s3RequesterPays: s3Options.s3RequesterPays,
    s3Unsigned: transportOptions.s3Unsigned,
    ...s3EncryptionOptions,
  }),
  ...keyServiceOptions,
  ...inGroup("Running", {
    queue: option(text().optional(), { flag: "--queue <url>", description: "encode on workers, through this Redis" }),
    workDir: option(text().optional(), {
      flag: "--work-dir <dir>",
      description: "where chunks are kept (default: with each job, until it ends)",
    }),
    ffmpeg: runOptions.ffmpeg,
    threads: runOptions.threads,
  }),
  authorize: option(callback<Authorize>().optional(), {
    description: "decides each action of a request that has neither the token nor a signature",
  }),
  log: option(callback<(entry: LogEntry) => void>().optional(), { description: "gets each line of the log" }),
  resolveHost: option(callback<(hostname: string) => Promise<string[]>>().optional(), {
    description: "finds the addresses of an input or webhook host, in place of the system's resolver",
  }),
};

export const serverSchema = z
  .strictObject(serverOptions)
  .refine(({ queue, workDir }) => !queue || workDir, {
    path: ["queue"],
    error: "it needs workDir, a place that the workers share",
  })
  .refine(({ spekeHeader, spekeUrl }) => !spekeHeader?.length || spekeUrl, {
    path: ["spekeHeader"],
    error: "it needs spekeUrl",
  })
  .refine(
    ({ destination, destinationKeyUrl }) => destinationKeyUrl.every((entry) => valueNamed(destination, nameOf(entry))),
    {
      path: ["destinationKeyUrl"],
      error: "its NAME must be that of a destination",
    },
  );

/** `createApp` takes these options. They are the flags of `reelpack serve`, in camel case. */
export type ServerOptions = z.input<typeof serverSchema>;
export type ServerSettings = z.output<typeof serverSchema>;

/** Tells whether anything is asked of a client. A server that asks nothing is open, and signs no address. */
export function isGuarded({ token, authorize }: ServerSettings): boolean {
  return Boolean(token ?? authorize);
}

/** Returns the name of a `NAME=VALUE` setting, such as a destination. */
export function nameOf(entry: string): string {
  return entry.slice(0, entry.indexOf("="));
}

/** Returns the value that a list of `NAME=VALUE` settings has for `name`. */
export function valueNamed(entries: string[], name: string | undefined): string | undefined {
  const entry = entries.find((each) => nameOf(each) === name);
  return entry?.slice(entry.indexOf("=") + 1);
}

export function log(settings: ServerSettings, level: LogEntry["level"], message: string, details: object = {}): void {
  settings.log?.({ time: new Date().toISOString(), level, message, ...details });
}
