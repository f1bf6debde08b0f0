import type { Hono } from "hono";
import { z } from "zod";
import { parseOptions } from "../../core/options/parsing/parse.ts";
import { type Access, playbackAddress } from "../access/access.ts";
import { notFound, Problem } from "../http/problem.ts";
import { UNCACHED } from "../http/send-file.ts";
import { bodyOf, readJson } from "../intake/request-body.ts";
import { factsOf } from "../jobs/job.ts";
import { log } from "../options.ts";
import type { Service } from "../service.ts";
import type { KeptKeys } from "../store/key-store.ts";

export const removeKeysQuerySchema = z.object({
  confirm: z.stringbool().default(false).describe("without it nothing is removed, and a 409 says what would stop"),
});

export function addKeyRoutes(app: Hono, { jobs, keys, settings, stopping }: Service, access: Access): void {
  const readKey = (id: string, name: string): Promise<Buffer<ArrayBuffer>> => {
    // A job that can still run may yet add keys, so its checksums are not final.
    const record = jobs.get(id)?.record;
    return keys.read(id, name, { isFinal: !record || record.status === "done" });
  };

  app.get("/keys", async (c) => {
    await access.check(c, "list");
    const readable: KeptKeys[] = [];
    for (const kept of await keys.list()) {
      const job = await keys.factsOf(kept.id);
      if (job && (await access.allows(c, "read", job))) readable.push(kept);
    }
    return c.json({ keys: readable }, 200, UNCACHED);
  });

  app.get("/keys/:id/*", async (c) => {
    const address = playbackAddress(c);
    await access.checkKeyReader(c, address);
    return c.body(await readKey(address.id, address.path), 200, {
      "content-type": "application/octet-stream",
      ...UNCACHED,
    });
  });

  // This answers a ClearKey licence request (Encrypted Media Extensions §9.1.3, §9.1.4). A job has one key.
  app.post("/keys/:id/*", async (c) => {
    const address = playbackAddress(c);
    await access.checkKeyReader(c, address);
    if (address.path !== "license") throw notFound("key");
    const k = (await readKey(address.id, "1.key")).toString("base64url");
    const asked = await readJson(bodyOf(c.req.raw, stopping));
    const { kids } = parseOptions(z.object({ kids: z.array(z.string()) }), asked, " in the licence request");
    return c.json({ keys: kids.map((kid) => ({ kty: "oct", kid, k })), type: "temporary" }, 200, UNCACHED);
  });

  app.delete("/keys/:id", async (c) => {
    const id = c.req.param("id");
    access.admit(c);
    const record = jobs.get(id)?.record;
    const job = record ? factsOf(record) : await keys.factsOf(id);
    if (!job) throw notFound("key");
    await access.require(c, "delete", job);
    const { confirm } = parseOptions(removeKeysQuerySchema, c.req.query(), " in the query");
    if (record) throw new Problem(409, "job-exists", `The job still has its keys. Delete /jobs/${id} first.`);
    const kept = await keys.find(id);
    if (!kept) throw notFound("key");
    if (!confirm) {
      const detail = `Without these keys, ${copyOf(kept)} can never be played again. To remove them, add ?confirm=true.`;
      throw new Problem(409, "confirmation-needed", detail);
    }
    await keys.remove(id);
    log(settings, "info", "keys removed", { job: id });
    return c.json({ ...kept, detail: `The keys are removed, and ${copyOf(kept)} no longer plays.` }, 200, UNCACHED);
  });
}

function copyOf({ id, name, destination, output }: KeptKeys): string {
  if (output) return `the copy of ${name} at ${output}`;
  return `whatever job ${id} published${destination ? ` at the destination "${destination}"` : ""}`;
}
