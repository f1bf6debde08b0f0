// ISO 639-2/B codes, which Matroska uses, and codes that ISO 639-1 has withdrawn. Not every runtime's Intl maps them.
const ALIASES = new Map(
  (
    "alb:sq arm:hy baq:eu bur:my chi:zh cze:cs dut:nl fre:fr geo:ka ger:de gre:el ice:is mac:mk mao:mi may:ms per:fa " +
    "rum:ro slo:sk tib:bo wel:cy scc:sr scr:hr iw:he in:id ji:yi pob:pt-BR " +
    // Intl would make these `fil`, `nb` or `sr-Latn` in some runtimes and not in others.
    "tl:tl tgl:tl no:no nor:no"
  )
    .split(" ")
    .map((pair) => [pair.slice(0, pair.indexOf(":")), pair.slice(pair.indexOf(":") + 1)]),
);

// The first use of Intl.DisplayNames loads locale data, which costs more than probing a file.
const COMMON_NAMES = new Map(
  (
    "ar:Arabic de:German en:English es:Spanish fr:French hi:Hindi it:Italian ja:Japanese ko:Korean nl:Dutch " +
    "pl:Polish pt:Portuguese ru:Russian sv:Swedish tr:Turkish zh:Chinese"
  )
    .split(" ")
    .map((pair) => [pair.slice(0, 2), pair.slice(3)]),
);

let displayNames: Intl.DisplayNames | undefined;

function knownName(tag: string): string | undefined {
  const common = COMMON_NAMES.get(tag);
  if (common) return common;
  displayNames ??= new Intl.DisplayNames("en", { type: "language", fallback: "none", languageDisplay: "standard" });
  try {
    return displayNames.of(tag);
  } catch {
    return undefined;
  }
}

const COMMON_CODES = new Map(
  "ara:ar deu:de eng:en spa:es fra:fr hin:hi ita:it jpn:ja kor:ko nld:nl pol:pl por:pt rus:ru swe:sv tur:tr zho:zh"
    .split(" ")
    .map((pair) => [pair.slice(0, 3), pair.slice(4)]),
);

/** The shortest RFC 5646 tag for `ger`, `deu`, `pt_BR` and the like; undefined if the text names no language. */
export function languageTag(text: string | undefined): string | undefined {
  const typed = text?.trim().toLowerCase().replaceAll("_", "-") ?? "";
  if (!/^[a-z]{2,3}(-[a-z\d]{1,8}){0,8}$/.test(typed)) return undefined;
  const [code = "", ...subtags] = typed.split("-");
  if (code === "und") return undefined;
  const alias = ALIASES.get(code) ?? COMMON_CODES.get(code);
  if (subtags.length === 0 && (alias || COMMON_NAMES.has(code))) return alias ?? code;
  try {
    const language = (alias ?? Intl.getCanonicalLocales(code)[0] ?? code).split("-")[0] ?? code;
    // RFC 5646 §2.2.1: qaa to qtz are for private use, such as a broadcaster's "original language".
    if (!knownName(language) && !/^q[a-t][a-z]$/.test(language)) return undefined;
    return language + (Intl.getCanonicalLocales(["und", ...subtags].join("-"))[0] ?? "").slice("und".length);
  } catch {
    return undefined;
  }
}

/** The language's name in English, or the tag itself if it has none. */
export function languageName(tag: string): string {
  return knownName(tag) ?? tag;
}
