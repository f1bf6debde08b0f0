import { messageOf, ReelpackError } from "../../core/errors.ts";
import { type Wording, words } from "../../core/message.ts";
import { classify, field, RequestFailure } from "../requests/request-failure.ts";

const LONGEST_MESSAGE = 600;
const EXPIRED_TOKEN = /^(ExpiredToken(Exception)?|TokenRefreshRequired)$/;

/** Whether the SDK would now sign the same request differently: with the server's time, or with fresh credentials. */
export function needsNewSignature(error: unknown): boolean {
  const metadata = field(error, "$metadata");
  // The answer to a HEAD has no body to name the error, so the SDK's own flag is what counts.
  const refused = [400, 401, 403].includes(Number(field(metadata, "httpStatusCode")));
  return (
    (refused && field(metadata, "clockSkewCorrected") === true) || EXPIRED_TOKEN.test(String(field(error, "name")))
  );
}

/** Turns an error of the SDK into ours. One from S3 is never kept as the cause, since it can hold the session token. */
export function explainS3Error(
  error: unknown,
  { bucket, reading, unsigned }: { bucket: string; reading: boolean; unsigned: boolean },
): Error {
  const name = String(field(error, "name"));
  const said = tidy(messageOf(error));
  if (name === "CredentialsProviderError" || name === "TokenProviderError") {
    return new ReelpackError("access-denied", credentialsMessage(said, bucket, reading), { service: "s3" });
  }
  if (name === "NoSuchBucket") {
    const message = `There is no bucket "${bucket}". Check its name and the endpoint.`;
    return new ReelpackError(reading ? "input-not-found" : "output-unwritable", message, { service: "s3" });
  }
  if (name === "AccessControlListNotSupported") {
    return new ReelpackError("invalid-options", words`The bucket "${bucket}" takes no ACLs. Leave out --s3-acl.`, {
      service: "s3",
    });
  }
  const plain = classify(error);
  if (!(plain instanceof RequestFailure) || plain === error || plain.status === undefined) return plain;

  // Without an error document, the SDK makes up a message.
  const message =
    field(error, "Code") && !/^(Unknown(Error)?)?$/.test(said) ? `${plain.message}: ${said}` : plain.message;
  // KMS limits its rate of requests, and S3 passes that on with status 400.
  const kind = name === "KMS.ThrottlingException" ? "temporary" : plain.kind;
  const failure = new RequestFailure(message, kind, plain.status, plain.retryAfterMs);
  failure.errorName = plain.errorName;
  return kind === "temporary" ? failure : advised(failure, name, said, unsigned);
}

function advised(failure: RequestFailure, name: string, said: string, unsigned: boolean): RequestFailure {
  if (EXPIRED_TOKEN.test(name)) {
    const remedy =
      "The temporary credentials have expired. Renew them and AWS_SESSION_TOKEN, or use a profile or a role, " +
      "which renews itself.";
    return failure.advise(remedy, "access-denied");
  }
  if (name === "InvalidToken") {
    return failure.advise("Check that AWS_SESSION_TOKEN belongs to this access key, or unset it.", "access-denied");
  }
  if (name === "RequestTimeTooSkewed") return failure.advise("Set this machine's clock right.");
  if (name === "InvalidObjectState") {
    const remedy = "The object is archived. Restore it with `aws s3api restore-object`, and wait until that is done.";
    return failure.advise(remedy, "input-unreadable");
  }
  if (name.startsWith("KMS.") || /\bkms:[A-Z]/.test(said)) {
    const remedy = words`Check the KMS key (--s3-kms-key, or that of the bucket or the object): it must be enabled, be in the bucket's region, and allow these credentials kms:GenerateDataKey and kms:Decrypt.`;
    return failure.advise(remedy, "access-denied");
  }
  if (unsigned && (failure.status === 401 || failure.status === 403)) {
    return failure.advise(words`The object is missing or not public. Check its key, or leave out --s3-unsigned.`);
  }
  return failure;
}

function credentialsMessage(said: string, bucket: string, reading: boolean): Wording {
  if (/aws sso login|Session token not found or invalid/.test(said)) {
    return `The AWS SSO login for s3://${bucket} has expired or is missing. Run \`aws sso login\` with the same AWS_PROFILE.`;
  }
  if (!said.startsWith("Could not load credentials from any providers")) {
    return `Cannot get credentials for s3://${bucket}: ${said}. Check the AWS profile or role.`;
  }
  const ifPublic = reading ? words` For a public bucket, give --s3-unsigned.` : "";
  return words`Found no credentials for s3://${bucket}. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.${ifPublic}`;
}

/** One line of limited length, without any credential that a store may have repeated. */
function tidy(text: string): string {
  const { AWS_SESSION_TOKEN, AWS_SECRET_ACCESS_KEY, AWS_ACCESS_KEY_ID } = process.env;
  let safe = text;
  for (const secret of [AWS_SESSION_TOKEN, AWS_SECRET_ACCESS_KEY, AWS_ACCESS_KEY_ID]) {
    if (secret) safe = safe.replaceAll(secret, "***");
  }
  return safe
    .replace(/[\s\p{Cc}]+/gu, " ")
    .slice(0, LONGEST_MESSAGE)
    .trim()
    .replace(/\.$/, "");
}
