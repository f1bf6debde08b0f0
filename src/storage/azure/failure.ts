import { type ErrorCode, ReelpackError } from "../../core/errors.ts";
import { classify, field, statusFailure } from "../requests/request-failure.ts";
import type { Account } from "./account.ts";

export const DENIED_REMEDY =
  "Check the AZURE_STORAGE_* variables and this machine's clock. A SAS token needs the permission r for reading, and " +
  "rwdl for publishing, and an identity the role Storage Blob Data Reader or Contributor. The account's firewall must admit this machine.";

const REMEDIES = new Map<string, [remedy: string, code?: ErrorCode]>([
  [
    "BlobArchived",
    ["The blob is archived. Move it to an online tier, and wait until that is done.", "input-unreadable"],
  ],
  ["BlobBeingRehydrated", ["The blob is leaving the archive tier. Wait until that is done.", "input-unreadable"]],
  [
    "KeyBasedAuthenticationNotPermitted",
    ["The account takes no keys. Set AZURE_STORAGE_AUTH_MODE=login, or give a user delegation SAS."],
  ],
  ["AccountRequiresHttps", ["Give the account an https:// endpoint."]],
  ["BlobImmutableDueToPolicy", ["The container forbids changing a blob. Publish to one without such a policy."]],
  ["LeaseIdMissing", ["Another program holds a lease on the blob. Release or break it."]],
]);

/** The service's name for an error. Only this is ever shown, since its message can quote the signed request. */
export function errorNameOf(error: unknown): string | undefined {
  const name = headerOf(error, "x-ms-error-code") ?? field(error, "code");
  return typeof name === "string" && /^[A-Z][a-z]\w{1,80}$/.test(name) ? name : undefined;
}

/** Turns an error of the SDK into ours. It is never kept as the cause, since it holds the request with its SAS token. */
export function explainAzureError(
  error: unknown,
  { account, container, reading }: { account: Account; container: string; reading: boolean },
): Error {
  if (/^(CredentialUnavailable|(Aggregate)?Authentication(Required)?)Error$/.test(String(field(error, "name")))) {
    const message =
      'Cannot sign in to Azure. Give this machine a managed identity, set AZURE_CLIENT_ID for one that is user-assigned, or run "az login".';
    return new ReelpackError("access-denied", message, { service: "azure" });
  }
  const status = field(error, "statusCode");
  if (typeof status !== "number" || status < 300) return classify(error);
  const name = errorNameOf(error);
  if (name === "ContainerNotFound") {
    const message = `There is no container azure://${container}. Create it, or check its name and the account.`;
    return new ReelpackError(reading ? "input-not-found" : "output-unwritable", message, { service: "azure" });
  }
  const failure = statusFailure(status, headerOf(error, "retry-after"), name);
  const known = REMEDIES.get(name ?? "");
  if (known) return failure.advise(...known);
  // Azure answers an anonymous request for a private blob with any of these.
  if (
    !account.key &&
    !account.sas &&
    !account.identity &&
    [401, 403, 404, 409].includes(status) &&
    name !== "BlobNotFound"
  ) {
    const remedy =
      "Without credentials, only public blobs can be read. Set AZURE_STORAGE_KEY, AZURE_STORAGE_SAS_TOKEN or AZURE_STORAGE_AUTH_MODE=login.";
    return failure.advise(remedy, "access-denied");
  }
  if (status === 403 && Date.parse(new URLSearchParams(account.sas).get("se") ?? "") < Date.now()) {
    return failure.advise("The SAS token has expired. Make a new one.");
  }
  return failure;
}

function headerOf(error: unknown, name: string): string | undefined {
  const headers = field(field(error, "response"), "headers");
  const get = field(headers, "get");
  const value: unknown = typeof get === "function" ? get.call(headers, name) : undefined;
  return typeof value === "string" ? value : undefined;
}
