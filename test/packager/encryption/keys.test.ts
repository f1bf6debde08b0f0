import { mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { z } from "zod";
import { encryptionOptions, encryptionScheme } from "../../../src/core/options/encryption.ts";
import { parseOptions } from "../../../src/core/options/parsing/parse.ts";
import { checkEncryption } from "../../../src/packager/encryption/check.ts";
import { createEncryptor } from "../../../src/packager/encryption/encryptor.ts";
import { readKeyInfo, writeKeyInfo } from "../../../src/packager/encryption/keys/key-info.ts";
import { PICTURE, X264 } from "../../support/encoded-tracks.ts";
import { ffmpeg } from "../../support/ffmpeg.ts";
import { filesUnder, scratch } from "../../support/scratch.ts";

const key = "00112233445566778899aabbccddeeff";
const KEY_BYTES = Buffer.from(key, "hex");
const keyUrl = "https://keys.example/talk";
const HLS = { formats: ["hls"], segmentType: "fmp4", codecs: ["h264", "aac"], publishedFolders: [] };

const settingsOf = (options) => parseOptions(z.strictObject(encryptionOptions), options);
const check = async (options, target) => checkEncryption(settingsOf(options), { ...HLS, ...target });
const encryptorOf = (options, segmentCount = 5, signal) =>
  createEncryptor(settingsOf(options), { segmentCount, signal });
const failureOf = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );

function fileWith(content, name = "talk.key", folder = scratch()) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

test("nothing is encrypted unless asked, and any option about keys asks", async () => {
  expect(await encryptorOf({})).toBeUndefined();
  expect([{ keyUrl }, { keyRotation: 2 }, { key, encryption: "cbcs" }].map(encryptionScheme)).toEqual([
    "aes-128",
    "aes-128",
    "cbcs",
  ]);
});

test("missing keys are made at random, for their owner alone, and only once", async () => {
  const folder = scratch();
  const options = { keyUrl: `${keyUrl}/{n}`, keyFile: join(folder, "new", "{n}.key"), keyRotation: 2 };
  await check(options);
  expect(readdirSync(folder)).toEqual([]);
  const racers = await Promise.all([1, 2, 3].map(() => encryptorOf(options)));
  expect(new Set([...racers, await encryptorOf(options)].map(({ fingerprint }) => fingerprint)).size).toBe(1);
  const paths = filesUnder(folder).map((path) => join(folder, path));
  expect(paths).toEqual([1, 2, 3].map((number) => join(folder, "new", `${number}.key`)));
  expect(paths.map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o600, 0o600]);
  expect(new Set(paths.map((path) => readFileSync(path, "hex"))).size).toBe(3);
  expect(racers[0].protection("a").keys).toEqual(
    [0, 2, 4].map((firstSegment, index) => ({ firstSegment, url: `${keyUrl}/${index + 1}` })),
  );
});

test("an existing key file is used as it is", async () => {
  const keyFile = fileWith(KEY_BYTES);
  expect((await encryptorOf({ keyUrl, keyFile })).fingerprint).toBe((await encryptorOf({ keyUrl, key })).fingerprint);
  expect(readFileSync(keyFile)).toEqual(KEY_BYTES);
});

test("the fingerprint follows the scheme, the key, the IV, the key id and the rotation", async () => {
  const provided = (extra) => ({ keyUrl, keyProvider: () => ({ key, ...extra }) });
  const cases = [
    ...[provided(), provided({ key: "ab".repeat(16) }), provided({ iv: key })],
    ...[3, 4].map((keyRotation) => ({ ...provided(), keyRotation })),
    ...[{ encryption: "cenc" }, { encryption: "cbcs" }, { encryption: "cbcs", keyId: key }].map((own) => ({
      key,
      ...own,
    })),
  ];
  const encryptors = await Promise.all(cases.map((options) => encryptorOf(options)));
  expect(new Set(encryptors.map(({ fingerprint }) => fingerprint)).size).toBe(cases.length);
  expect(encryptors[0].sealingKey).toHaveLength(32);
  expect(encryptors[0].sealingKey).not.toEqual(encryptors[1].sealingKey);
});

test.each([
  ["hex", `${key}\n`, /33 bytes, not 16.\nIt looks like hex text/],
  ["hex in UTF-16", Buffer.from(`\ufeff${key}\r\n`, "utf16le"), /looks like hex text/],
  ["base64", KEY_BYTES.toString("base64"), /looks like base64/],
  ["a key and a line break", Buffer.concat([KEY_BYTES, Buffer.from("\r\n")]), /ends in a line break/],
  ["nothing", "", /is empty/],
  ["a large file", Buffer.alloc(5000), /5000 bytes, not 16/],
])("a key file that holds %s is refused, unshown and untouched", async (_name, content, message) => {
  const keyFile = fileWith(content);
  for (const attempt of [check, encryptorOf]) {
    const error = await failureOf(attempt({ keyUrl, keyFile }));
    expect(error).toMatchObject({ code: "invalid-key", message: expect.stringMatching(message) });
    expect(error.message).not.toMatch(/112233|ABEiM0/);
  }
  expect(readFileSync(keyFile)).toEqual(Buffer.from(content));
});

test.each([
  [{ keyUrl, key }, { formats: ["hls", "dash"] }, /DASH players cannot decrypt AES-128.*cbcs.*cenc/],
  [{ encryption: "cenc" }, {}, /needs a key. Give --key-file/],
  [{ keyUrl }, {}, /needs a key/],
  [{ key }, {}, /needs --key-url/],
  [{ keyUrl, key, keyFile: "a.key" }, {}, /--key-file and --key each supply the key/],
  [{ keyUrl, keyFile: "{n}.key", keyRotation: 2 }, {}, /needs \{n\}/],
  [{ keyUrl, key, keyId: key }, {}, /belong to common encryption/],
  [{ key, encryption: "cbcs" }, { segmentType: "ts" }, /needs fMP4/],
  [{ key, encryption: "cenc", keyRotation: 2 }, {}, /AES-128 only/],
  [{ key, encryption: "cenc", pssh: "CAESEA==" }, {}, /not a whole PSSH box/],
  [{ key: `${key}00`, keyUrl }, {}, /^Invalid option "key": expected 16 bytes, or 32 hex digits.$/],
  [{ key, keyUrl: 'a"\n#EXT' }, {}, /without quotes or line breaks/],
])("%j for %j is a usage error", async (options, target, message) => {
  expect(await failureOf(check(options, target))).toMatchObject({
    code: "invalid-options",
    message: expect.stringMatching(message),
  });
});

test("a key inside a published folder is refused, by whatever path, unless allowed", async () => {
  const folder = scratch();
  const output = join(folder, "out");
  mkdirSync(output);
  symlinkSync(output, join(folder, "link"));
  symlinkSync(fileWith(KEY_BYTES, "real.key", output), join(folder, "to-inside.key"));
  symlinkSync(fileWith(KEY_BYTES), join(output, "to-outside.key"));
  const target = { publishedFolders: [scratch(), output] };
  for (const path of ["out/new/{n}.key", "out/..key", "link/a.key", "to-inside.key", "link/to-outside.key"]) {
    const keyFile = join(folder, path);
    await expect(check({ keyUrl, keyFile }, target)).rejects.toThrow(/--allow-key-in-output/);
    await expect(check({ keyInfo: fileWith(`${keyUrl}\n${keyFile}`) }, target)).rejects.toThrow(
      /--allow-key-in-output/,
    );
    await check({ keyUrl, keyFile, allowKeyInOutput: true }, target);
  }
  await check({ keyUrl, keyFile: join(folder, "out-keys", "a.key") }, target);
});

test("a key info file reads the same in any encoding and line ending, with its key beside it", async () => {
  const folder = scratch();
  const keyFile = fileWith(KEY_BYTES, "clé 1.key", folder);
  const text = `${keyUrl}\nclé 1.key\n${key}\n`;
  const forms = [
    text.trim(),
    `\ufeff${text.replaceAll("\n", " \r\n\r\n")}`,
    Buffer.from(`\ufeff${text.replaceAll("\n", "\r")}`, "utf16le"),
    Buffer.from(text, "latin1"),
    `${keyUrl}\n"${keyFile}"\n0x${key.toUpperCase()}`,
  ];
  for (const form of forms)
    expect(await readKeyInfo(fileWith(form, "info", folder))).toEqual({ keyUrl, keyFile, iv: key });
});

test.each([
  [keyUrl, /has 1 line/],
  [`${keyUrl}\nabsent.key\n1234`, /IV on the third line/],
  [`${keyUrl}\nabsent.key`, /Cannot find the key file absent.key/],
  [`${keyUrl}\n${key}`, /second line is 32 hex digits/],
])("the key info file %j is refused", async (text, message) => {
  await expect(check({ keyInfo: fileWith(text) })).rejects.toThrow(message);
});

test("a written key info file serves ffmpeg too, and replaces nothing unasked", async () => {
  const folder = scratch();
  const [path, keyFile] = [join(folder, "talk.keyinfo"), join(folder, "keys", "talk.key")];
  await writeKeyInfo(path, { keyUrl, keyFile, iv: KEY_BYTES });
  const madeKey = readFileSync(keyFile);
  await ffmpeg(PICTURE, X264, "-hls_key_info_file", path, join(folder, "out.m3u8"));
  expect(readFileSync(join(folder, "out.m3u8"), "utf8")).toContain(`URI="${keyUrl}",IV=0x${key}`);
  await expect(writeKeyInfo(path, { keyUrl, keyFile })).rejects.toThrow(/already exists/);
  await expect(writeKeyInfo(keyFile, { keyUrl, keyFile, overwrite: true })).rejects.toThrow(/Name two files/);
  await writeKeyInfo(path, { keyUrl: "other", keyFile, overwrite: true });
  expect([await readKeyInfo(path), readFileSync(keyFile)]).toEqual([{ keyUrl: "other", keyFile }, madeKey]);
});

test("a key provider's faults are named without what it said", async () => {
  const refusing = () => Promise.reject(new Error(`bad token ${key}`));
  const error = await failureOf(encryptorOf({ keyUrl, keyProvider: refusing }));
  expect([error.code, error.message.includes(key), error.cause.message]).toEqual([
    "invalid-key",
    false,
    `bad token ${key}`,
  ]);
  await expect(encryptorOf({ keyUrl, keyProvider: () => ({ key: new Uint8Array(32) }) })).rejects.toThrow(
    /key: expected 16 bytes/,
  );
  const keyProvider = ({ number }) => ({ key: Buffer.alloc(16, number) });
  await expect(encryptorOf({ keyUrl, keyProvider, keyRotation: 2 })).rejects.toThrow(/Key 2 has no address of its own/);
});

test("a key provider that never answers can be aborted", async () => {
  const controller = new AbortController();
  const keyProvider = () => new Promise(() => controller.abort());
  expect((await failureOf(encryptorOf({ keyUrl, keyProvider }, 5, controller.signal))).code).toBe("aborted");
});
