import { expect, test } from "vitest";
import { parseAddress } from "../../src/storage/address.ts";
import { accountFrom } from "../../src/storage/azure/account.ts";

const variables = (values) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [`AZURE_STORAGE_${name}`, value]));
const endpoint = "https://films.blob.core.windows.net";
const key = { accountName: "films", value: "aHVudGVyMg==" };

test.each([
  [{ ACCOUNT: "films" }, { endpoint }],
  [
    { ACCOUNT: "films", KEY: `${key.value}\r\n`, SAS_TOKEN: "sig=x" },
    { endpoint, key },
  ],
  [
    { ACCOUNT: "films", SAS_TOKEN: "?sv=1&sig=x%3D" },
    { endpoint, sas: "sv=1&sig=x%3D" },
  ],
  [{ SERVICE_ENDPOINT: `${endpoint}/?sig=x` }, { endpoint, sas: "sig=x" }],
  [
    { CONNECTION_STRING: `"accountname=films; AccountKey=${key.value};"`, ACCOUNT: "other" },
    { endpoint, key },
  ],
  [
    { CONNECTION_STRING: `BlobEndpoint=${endpoint}/;SharedAccessSignature=sv=1&sig=x` },
    { endpoint, sas: "sv=1&sig=x" },
  ],
  [{ CONNECTION_STRING: "AccountName=films;EndpointSuffix=cloud.test" }, { endpoint: "https://films.blob.cloud.test" }],
  [
    { ACCOUNT: "films", KEY: key.value, AUTH_MODE: "login" },
    { endpoint, identity: true },
  ],
  [
    { CONNECTION_STRING: "UseDevelopmentStorage=true" },
    {
      endpoint: "http://127.0.0.1:10000/devstoreaccount1",
      key: { accountName: "devstoreaccount1", value: expect.stringMatching(/^Eby8/) },
    },
  ],
])("reads the account from %j", (values, account) => {
  expect(accountFrom(variables(values))).toEqual(account);
});

test.each([
  [{ KEY: "hunter2" }, /Set AZURE_STORAGE_CONNECTION_STRING/],
  [{ CONNECTION_STRING: "hunter2" }, /name is missing/],
  [{ ACCOUNT: "hunter2==" }, /3 to 24 letters/],
  [{ ACCOUNT: "films", KEY: "hunter2!" }, /not base64/],
  [{ ACCOUNT: "films", SAS_TOKEN: "sv=hunter2" }, /no "sig" field/],
  [{ SERVICE_ENDPOINT: "hunter2" }, /endpoint is not/],
])("refuses %j without repeating it", (values, message) => {
  expect(() => accountFrom(variables(values))).toThrow(message);
  expect(() => accountFrom(variables(values))).not.toThrow(/hunter2/);
});

test.each([
  ["azure://videos/talk.mp4?sv=1&sig=hunter2", /AZURE_STORAGE_SAS_TOKEN/],
  ["azure://films.blob.core.windows.net/videos", /account goes in AZURE_STORAGE_ACCOUNT/],
  ["azure://films:hunter2@videos/a", /no credentials/],
  ["azure://videos/a/../b", /Leave backslashes/],
  ["azure://videos/a\\b", /Leave backslashes/],
])("refuses the address %s", (address, message) => {
  expect(() => parseAddress(address)).toThrow(message);
  expect(() => parseAddress(address)).not.toThrow(/hunter2/);
});

test("takes the container of a static website", () => {
  expect(parseAddress("azure://$web/talk")).toMatchObject({ kind: "bucket", name: "azure://$web/talk" });
});
