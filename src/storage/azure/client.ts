import { text } from "node:stream/consumers";
import type { ContainerClient, IHttpClient } from "@azure/storage-blob";
import { ReelpackError } from "../../core/errors.ts";
import { sendRequest } from "../http/transport.ts";
import type { Account } from "./account.ts";

/** Sends the SDK's requests as all others are sent, so that the same proxy rules hold on every runtime. */
const httpClient: IHttpClient = {
  async sendRequest(request) {
    const url = new URL(request.url);
    const answer = await sendRequest({
      url,
      path: url.pathname + url.search,
      method: request.method,
      headers: request.headers.rawHeaders(),
      body: request.body ?? undefined,
      signal: request.abortSignal instanceof AbortSignal ? request.abortSignal : undefined,
    });
    // The SDK does not export its class for headers.
    const headers = request.headers.clone();
    for (const name of headers.headerNames()) headers.remove(name);
    for (const [name, value] of Object.entries(answer.headers)) headers.set(name, String(value));
    const status = answer.statusCode ?? 0;
    if (request.streamResponseStatusCodes?.has(status)) return { request, status, headers, readableStreamBody: answer };
    return { request, status, headers, bodyAsText: await text(answer) };
  },
};

export async function createContainerClient(
  { endpoint, key, sas, identity }: Account,
  container: string,
): Promise<ContainerClient> {
  const sdk = await load(import("@azure/storage-blob"), "@azure/storage-blob@~12.32.0");
  const shared = key ? new sdk.StorageSharedKeyCredential(key.accountName, key.value) : undefined;
  // Later versions need Node 22.
  const entra = identity && (await load(import("@azure/identity"), "@azure/identity@4.13.1"));
  const credential = entra ? new entra.DefaultAzureCredential() : shared;
  return new sdk.ContainerClient(`${endpoint}/${container}${sas ? `?${sas}` : ""}`, credential, {
    httpClient,
    // Retries are ours, the same for every kind of destination.
    retryOptions: { maxTries: 1 },
    // `httpClient` ignores this. It keeps the SDK from reading the proxy variables, some forms of which it rejects.
    proxyOptions: { host: "http://unused.invalid", port: 80 },
  });
}

function load<Module>(loading: Promise<Module>, name: string): Promise<Module> {
  return loading.catch((cause: unknown) => {
    const message = `This azure:// address needs a part of the Azure SDK that is not installed or cannot be loaded. Install it beside Reelpack: npm install ${name}`;
    throw new ReelpackError("invalid-options", message, { cause });
  });
}
