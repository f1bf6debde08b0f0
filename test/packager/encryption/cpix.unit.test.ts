import { generateKeyPairSync } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { resolveSettings } from "../../../src/core/options/settings.ts";
import { createEncryptor } from "../../../src/packager/encryption/encryptor.ts";
import { contentProtection } from "../../../src/packager/manifests/dash/protection.ts";
import { checkOutput } from "../../../src/packager/packager.ts";
import { base64, cpix, psshOf, SYSTEMS, spellingsOf, uuid } from "../../support/cpix.ts";
import { scratch } from "../../support/scratch.ts";
import { listen } from "../../support/servers/listen.ts";

const keyOf = (digit, more) => ({ id: `a${digit}`.repeat(16), key: `0123456789abcde${digit}`.repeat(2), ...more });
const one = keyOf(1);
const video = (width, height) => ({
  id: `${height}p`,
  kind: "video",
  width,
  height,
  frameRate: { frames: 30, seconds: 1 },
  range: "SDR",
  nominalBitsPerSecond: width * height,
});
const TRACKS = [{ id: "audio", kind: "audio", channels: 2 }, video(768, 576), video(1920, 1080), video(3840, 2160)];
const LADDER = ["AUDIO", "SD", "HD", "UHD"].map((type, index) => keyOf(index, { type }));
const folder = scratch();
let count = 0;
function file(content) {
  const path = join(folder, String(count++));
  writeFileSync(path, content);
  return path;
}
const pair = () => generateKeyPairSync("rsa", { modulusLength: 1024 });
const { publicKey: recipient, privateKey } = pair();
const pem = (key, type = "pkcs8") => file(key.export({ type, format: "pem" }));
const cpixPrivateKey = pem(privateKey);

async function keyed(document, options = {}) {
  const settings = await resolveSettings({ cpix: document && file(document), ...options });
  await checkOutput(join(folder, "out"), settings, ["h264"]);
  const encryptor = await createEncryptor(settings, { segmentCount: 1 });
  for (const track of TRACKS) encryptor.addTrack(track);
  return encryptor;
}
const idsOf = ({ report }) =>
  Object.values(report.keyIds)
    .map((id) => id[1])
    .join("");
const system = (name, content) => ({
  systems: `<DRMSystem kid="${uuid(one.id)}" systemId="${SYSTEMS[name]}">${content}</DRMSystem>`,
});
const tags = (text) => system("fairplay", `<HLSSignalingData>${base64(text)}</HLSSignalingData>`);
const FAIRPLAY_TAG = '#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://a",KEYFORMAT="com.apple.streamingkeydelivery"';

test("audio, SD, HD and UHD get their own keys, in any encoding of the document", async () => {
  const text = cpix(LADDER);
  for (const document of [text, `\ufeff${text.replaceAll("\n", "\r\n")}`, Buffer.from(`\ufeff${text}`, "utf16le")]) {
    expect(idsOf(await keyed(document))).toBe("0123");
  }
});

test.each([
  ["0000", ["<AudioFilter/><VideoFilter/>"]],
  [
    "0112",
    ['<AudioFilter maxChannels="2"/>', '<VideoFilter maxPixels="2073600"/>', '<VideoFilter minPixels="2073601"/>'],
  ],
  [
    "0222",
    [
      "<AudioFilter/>",
      '<VideoFilter minFps="30"/><LabelFilter/>',
      '<VideoFilter hdr="true"/><VideoFilter maxFps="30"/>',
    ],
  ],
])("filters give the tracks the keys %s", async (ids, rules) => {
  expect(idsOf(await keyed(cpix(rules.map((filters, index) => keyOf(index, { filters, type: "SD" })))))).toBe(ids);
});

test.each(["pkcs8", "pkcs1"])("encrypted keys open with a private key in %s", async (type) => {
  const { keys } = await keyed(cpix(LADDER, { recipient }), { cpixPrivateKey: pem(privateKey, type) });
  expect(keys.map(({ bytes }) => bytes.toString("hex"))).toEqual(LADDER.map(({ key }) => key));
});

test("the provider's IV and signalling are used, without ClearKey unless it is asked for", async () => {
  const document = cpix(
    [{ ...one, attributes: `explicitIV="${base64("77".repeat(16), "hex")}"` }],
    tags(`${FAIRPLAY_TAG},IV=0x1`),
  );
  const { iv, pssh, drm } = (await keyed(document)).protection("audio");
  expect([iv, pssh, drm[0].hls.master]).toEqual([
    "77".repeat(16),
    [],
    [{ METHOD: "SAMPLE-AES", URI: '"skd://a"', KEYFORMAT: '"com.apple.streamingkeydelivery"' }],
  ]);
  expect((await keyed(document, { drm: "fairplay,clearkey" })).protection("audio").pssh).toHaveLength(1);
});

test("other rules or systems give the segments other names", async () => {
  const swapped = [LADDER[0], { ...LADDER[1], type: "HD" }, { ...LADDER[2], type: "SD" }, LADDER[3]];
  const all = await Promise.all([keyed(cpix(LADDER)), keyed(cpix(swapped)), keyed(cpix(LADDER), { drm: "widevine" })]);
  expect(new Set(all.map(({ fingerprint }) => fingerprint)).size).toBe(3);
});

const boxFor = async (drm, encryption) =>
  (await keyed(undefined, { key: one.key, drm, encryption })).protection("audio").drm[0].dash[0].content;
const emptied = (document, { key }) => document.replace(`<p:PlainValue>${base64(key, "hex")}</p:PlainValue>`, "");

test("the IV of cbcs is reported, can be chosen, and goes in FairPlay's address", async () => {
  const options = { key: one.key, keyId: one.id, drm: "fairplay", fairplayUri: "skd://{kid}:{iv}" };
  for (const iv of [undefined, "1f".repeat(16)]) {
    const { report, protection } = await keyed(undefined, { ...options, iv });
    expect(report.iv).toEqual(iv ?? expect.stringMatching(/^[\da-f]{32}$/));
    expect(protection("audio").iv).toBe(report.iv);
    expect(protection("audio").drm[0].hls.media[0].URI).toBe(`"skd://${uuid(one.id)}:${report.iv}"`);
  }
  const { report, protection } = await keyed(cpix(LADDER));
  expect([report.iv, report.ivs]).toEqual([
    undefined,
    Object.fromEntries(TRACKS.map(({ id }) => [id, protection(id).iv])),
  ]);
});

test("a vendor's binary payload, URIExtXKey, extra lines and robustness are taken", async () => {
  const drmOf = async (systems) => (await keyed(cpix([one], systems))).protection("audio").drm[0];
  const box = psshOf(SYSTEMS.widevine);
  const payload = '<ContentProtectionData robustness="HW_SECURE_ALL">AQIDBA==</ContentProtectionData>';
  const widevine = await drmOf(system("widevine", `<PSSH>${box}</PSSH>${payload}`));
  expect(widevine.dash).toEqual([{ name: "cenc:pssh", attributes: {}, content: box }]);
  const [, descriptor] = contentProtection({ scheme: "cbcs", keyId: one.id, pssh: [], drm: [widevine] });
  expect(descriptor.attributes.robustness).toBe("HW_SECURE_ALL");
  const addressed = await drmOf(system("fairplay", `<URIExtXKey>${base64("skd://a")}</URIExtXKey>`));
  const padded = await drmOf(tags(`#EXTM3U\r\n## A comment\r\n${FAIRPLAY_TAG}\r\nhttps://example.com/other.ts`));
  for (const { hls } of [addressed, padded]) expect(hls.media).toEqual([expect.objectContaining({ URI: '"skd://a"' })]);
});

test("audio with no rule, or with a key that has no value, is left clear and reported", async () => {
  for (const document of [cpix(LADDER.slice(1)), emptied(cpix(LADDER), LADDER[0])]) {
    const encryptor = await keyed(document);
    expect([encryptor.report.clearTracks, encryptor.protection("audio"), idsOf(encryptor)]).toEqual([
      ["audio"],
      undefined,
      "123",
    ]);
  }
});

test("bitrate filters choose keys", async () => {
  const bounds = ['maxBitrate="442368"', 'minBitrate="442369"'];
  const filters = ["<AudioFilter/>", ...bounds.map((bound) => `<VideoFilter/><BitrateFilter ${bound}/>`)];
  expect(idsOf(await keyed(cpix(filters.map((each, index) => keyOf(index, { filters: each })))))).toBe("0122");
});

test("a document is fetched from an address, which no error repeats", async () => {
  await using service = await listen(({ headers }, response) =>
    headers["api-key"] === "a" ? response.end(cpix(LADDER)) : response.writeHead(403).end(),
  );
  const address = `${service.url}/?token=hunter2`;
  expect(idsOf(await keyed(undefined, { cpix: address, spekeHeader: "API-Key: a" }))).toBe("0123");
  const error = await keyed(undefined, { cpix: address }).catch((thrown) => thrown);
  expect([error.code, inspect(error).includes("hunter2")]).toEqual(["access-denied", false]);
});

test("SPEKE's fixed error messages are shown, and nothing else of the answer", async () => {
  await using service = await listen((_request, response) =>
    response.writeHead(422).end('{"error": "Requested CPIX encryption contract not supported", "token": "hunter2"}'),
  );
  await expect(keyed(undefined, { spekeUrl: service.url, contentId: "a", drm: "widevine" })).rejects.toThrow(
    /^(?!.*hunter2).*422 \("Requested CPIX encryption contract not supported"\)/,
  );
});

const encrypted = cpix([one], { recipient });
const raw = { key: one.key };
test.each([
  [/MAC of the key .* is wrong/, encrypted.replace(/(ValueMAC>).{8}/, "$1AAAAAAAA"), { cpixPrivateKey }],
  [/MAC of the key .* is missing/, encrypted.replace(/<p:ValueMAC>.*ValueMAC>/, ""), { cpixPrivateKey }],
  [/Give --cpix-private-key/, encrypted, {}],
  [/not encrypted for/, encrypted, { cpixPrivateKey: pem(pair().privateKey) }],
  [/must be an RSA key/, encrypted, { cpixPrivateKey: file("text") }],
  [/DOCTYPE/, cpix([one]).replace("\n", '<!DOCTYPE a [<!ENTITY b "c">]>'), {}],
  [/not well-formed/, cpix([one]).replace("</p:PlainValue>", ""), {}],
  [/not CPIX/, "<CPIX/>", {}],
  [/has no keys/, cpix([]), {}],
  [/two keys with the id/, cpix([one, one]), {}],
  [/17 bytes/, cpix([{ ...one, key: `${one.key}00` }]), {}],
  [/explicitIV/, cpix([{ ...one, attributes: 'explicitIV="AAAA"' }]), {}],
  [/Give --encryption cenc/, cpix([{ ...one, attributes: 'commonEncryptionScheme="cenc"' }]), {}],
  [/depends on another/, cpix([{ ...one, attributes: 'dependsOnKey="a"' }]), {}],
  [/key periods/, cpix([{ ...one, filters: "<KeyPeriodFilter/>" }]), {}],
  [/2160p \(3840x2160\).*no usage rule/, cpix(LADDER.slice(0, 3)), {}],
  [/gives it 2 keys/, cpix([...LADDER, keyOf(5, { type: "VIDEO" })]), {}],
  [/BitrateFilter, which cannot be judged/, cpix([{ ...one, filters: "<BitrateFilter/>" }]), {}],
  [/key tag that is malformed/, cpix([one], tags(`${FAIRPLAY_TAG} https://example.com/other.ts`)), {}],
  [
    /playready as cenc, not cbcs. Give --encryption cenc/,
    cpix([one], system("playready", `<PSSH>${await boxFor("playready", "cenc")}</PSSH>`)),
    {},
  ],
  [/widevine as cbcs, not cenc/, undefined, { ...raw, encryption: "cenc", pssh: await boxFor("widevine", "cbcs") }],
  [
    /differs from the one in its ContentProtectionData/,
    cpix(
      [one],
      system(
        "widevine",
        `<PSSH>${psshOf(SYSTEMS.widevine)}</PSSH><ContentProtectionData>${base64(`<cenc:pssh>${await boxFor("widevine", "cbcs")}</cenc:pssh>`)}</ContentProtectionData>`,
      ),
    ),
    {},
  ],
  [
    /URIExtXKey .* not an skd/,
    cpix([one], system("fairplay", `<URIExtXKey>${base64('skd://a",URI="b')}</URIExtXKey>`)),
    {},
  ],
  [
    /audio \(2-channel audio\).*no usage rule/,
    cpix([{ ...one, filters: '<VideoFilter/><AudioFilter minChannels="6"/>' }]),
    {},
  ],
  [/576p names a key that is not there or has no value/, emptied(cpix(LADDER), LADDER[1]), {}],
  [
    /IV of its own/,
    cpix([{ ...one, attributes: `explicitIV="${base64("77".repeat(16), "hex")}"` }]),
    { iv: "11".repeat(16) },
  ],
  [/cenc cannot take a fixed IV/, undefined, { ...raw, encryption: "cenc", iv: "11".repeat(16) }],
  [/Give --cpix an https/, undefined, { cpix: "http://keys.invalid/" }],
  [/KEYFORMAT of another/, cpix([one], tags('#EXT-X-KEY:METHOD=SAMPLE-AES,URI="a.key"')), {}],
  [/METHOD is not/, cpix([one], tags(FAIRPLAY_TAG.replace("SAMPLE-AES", "AES-128"))), {}],
  [/appears in its own/, cpix([one], tags(FAIRPLAY_TAG.replace("//a", `//${one.key}`))), {}],
  [/FairPlay, which cannot play cenc/, cpix([one], tags(FAIRPLAY_TAG)), { encryption: "cenc" }],
  [
    /not one whole box of that system/,
    cpix([one], system("widevine", `<PSSH>${psshOf(SYSTEMS.playready)}</PSSH>`)),
    {},
  ],
  [/its own --adaptation-set/, cpix(LADDER), { adaptationSet: "576p,1080p" }],
  [/\{kid\}.*--fairplay-uri/, cpix(LADDER), { drm: "fairplay", fairplayUri: "skd://a" }],
  [/each supply the key/, cpix([one]), raw],
  [/needs a key/, undefined, { drm: "widevine" }],
  [/needs common encryption/, undefined, { ...raw, drm: "widevine", encryption: "aes-128" }],
  [/FairPlay cannot play cenc/, undefined, { ...raw, drm: "fairplay", encryption: "cenc" }],
  [/needs --fairplay-uri/, undefined, { ...raw, drm: "fairplay" }],
  [/https:\/\//, undefined, { drm: "widevine", contentId: "a", spekeUrl: "http://keys.invalid/" }],
])("bad input is refused with %s, and without the key", async (message, document, options) => {
  const error = await keyed(document, options).catch((thrown) => thrown);
  expect([error.name, error.message]).toEqual(["ReelpackError", expect.stringMatching(message)]);
  for (const spelling of spellingsOf(one.key)) expect(Buffer.from(inspect(error)).includes(spelling)).toBe(false);
});
