import { ReelpackError } from "../../core/errors.ts";

const KEY = /^[A-Za-z\d+/]+={0,2}$/;
/** App Service, Container Apps and workload identities set these. A virtual machine sets none. */
const IDENTITY_VARIABLES = ["IDENTITY_ENDPOINT", "MSI_ENDPOINT", "AZURE_CLIENT_ID"];
/** The emulator's account, whose key Microsoft publishes. */
const DEVELOPMENT_ACCOUNT = {
  name: "devstoreaccount1",
  key: "Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==",
};

/** Where an account's blobs are, and how requests are authorised. With none of the three ways, they are anonymous. */
export interface Account {
  endpoint: string;
  key?: { accountName: string; value: string };
  sas?: string;
  /** Sign in through Microsoft Entra: as a managed identity, a service principal or the Azure CLI's user. */
  identity?: true;
}

type Environment = Record<string, string | undefined>;
type Fields = Partial<Record<"name" | "key" | "sas" | "endpoint" | "protocol" | "suffix", string>>;

/** Reads the variables that the Azure CLI reads. No message repeats a value, since any of them may be a secret. */
export function accountFrom(env: Environment): Account {
  // An env file for Docker keeps the quotes around a value.
  const variable = (name: string): string | undefined =>
    env[`AZURE_STORAGE_${name}`]?.trim().replace(/^(["'])(.*)\1$/s, "$2") || undefined;
  const connection = variable("CONNECTION_STRING");
  if (connection) return accountOf(fieldsOf(connection), "AZURE_STORAGE_CONNECTION_STRING");
  const [name, key, sas, endpoint] = ["ACCOUNT", "KEY", "SAS_TOKEN", "SERVICE_ENDPOINT"].map(variable);
  if (name || endpoint) {
    const account = accountOf({ name, key, sas, endpoint }, "the AZURE_STORAGE_* variables");
    if (variable("AUTH_MODE")?.toLowerCase() === "login") return { endpoint: account.endpoint, identity: true };
    return !account.key && !account.sas && IDENTITY_VARIABLES.some((each) => env[each])
      ? { ...account, identity: true }
      : account;
  }
  throw new ReelpackError(
    "access-denied",
    "An azure:// address needs a storage account. Set AZURE_STORAGE_CONNECTION_STRING, or AZURE_STORAGE_ACCOUNT " +
      "with AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN or AZURE_STORAGE_AUTH_MODE=login.",
  );
}

function fieldsOf(connection: string): Fields {
  const values = new Map<string, string>();
  for (const part of connection.split(";")) {
    const [name = "", ...value] = part.split("=");
    values.set(name.trim().toLowerCase(), value.join("=").trim());
  }
  if (values.get("usedevelopmentstorage")?.toLowerCase() === "true") {
    const host = (values.get("developmentstorageproxyuri") ?? "http://127.0.0.1").replace(/\/+$/, "");
    return {
      ...DEVELOPMENT_ACCOUNT,
      endpoint: `${/:\d+$/.test(host) ? host : `${host}:10000`}/${DEVELOPMENT_ACCOUNT.name}`,
    };
  }
  return {
    name: values.get("accountname"),
    key: values.get("accountkey"),
    sas: values.get("sharedaccesssignature"),
    endpoint: values.get("blobendpoint"),
    protocol: values.get("defaultendpointsprotocol"),
    suffix: values.get("endpointsuffix"),
  };
}

function accountOf({ name, key, sas, endpoint, protocol, suffix }: Fields, origin: string): Account {
  const invalid = (problem: string): ReelpackError =>
    new ReelpackError("invalid-options", `Cannot use ${origin}: ${problem}. Copy it again from the Azure portal.`);
  if (!name && (key || !endpoint)) throw invalid("the account's name is missing");
  if (name && !/^[a-z\d]{3,24}$/i.test(name)) throw invalid("an account's name has 3 to 24 letters and digits");
  const text = endpoint || `${protocol || "https"}://${name}.blob.${suffix || "core.windows.net"}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) throw invalid("the endpoint is not an http:// or https:// address");
  const account = { endpoint: url.origin + url.pathname.replace(/\/+$/, "") };
  if (name && key) {
    if (!KEY.test(key)) throw invalid("the account key is not base64");
    return { ...account, key: { accountName: name.toLowerCase(), value: key } };
  }
  // The portal shows a token alone, after a "?", and at the end of an address.
  const token = (sas || url.search).replace(/^[^?]*\?/, "");
  if (token && !new URLSearchParams(token).has("sig")) throw invalid('the SAS token has no "sig" field');
  return { ...account, sas: token || undefined };
}
