import { Readable } from "node:stream";
import { afterEach, expect, test, vi } from "vitest";
import { openAzureBackend } from "../../src/storage/azure/backend.ts";

const { getToken, sendRequest } = vi.hoisted(() => ({ getToken: vi.fn(), sendRequest: vi.fn() }));
vi.mock("@azure/identity", () => ({
  DefaultAzureCredential: class {
    getToken = getToken;
  },
}));
vi.mock("../../src/storage/http/transport.ts", () => ({ sendRequest }));
afterEach(() => vi.unstubAllEnvs());

async function deleteAsIdentity() {
  const variables = { AZURE_STORAGE_CONNECTION_STRING: "", AZURE_STORAGE_ACCOUNT: "films", AZURE_CLIENT_ID: "an id" };
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  const { signal } = new AbortController();
  const backend = await openAzureBackend({ bucket: "videos", key: "talk" }, {}, { role: "destination", signal });
  await backend.delete("a.mp4", { signal });
}

test("a managed identity's token authorises requests", async () => {
  getToken.mockResolvedValue({ token: "a-token", expiresOnTimestamp: Date.now() + 3_600_000 });
  sendRequest.mockResolvedValue(Object.assign(Readable.from([]), { statusCode: 202, headers: {} }));
  await deleteAsIdentity();
  expect(getToken.mock.calls[0][0]).toEqual(["https://storage.azure.com/.default"]);
  expect(new Headers(sendRequest.mock.calls[0][0].headers).get("authorization")).toBe("Bearer a-token");
});

test("a failed sign-in is explained", async () => {
  getToken.mockRejectedValue(Object.assign(new Error("hunter2"), { name: "AggregateAuthenticationError" }));
  const message = expect.stringMatching(/^Cannot sign in to Azure(?!.*hunter2)/);
  await expect(deleteAsIdentity()).rejects.toMatchObject({ code: "access-denied", message });
});
