/** An option that a message names: by its flag in advice, or by its path when it is the one at fault. */
export type Mention = { flag: string } | { option: string; field?: string };

/** A message that knows which options it names, so that the module and the CLI can each spell them their way. */
export class Message {
  readonly parts: readonly (string | Mention)[];

  constructor(parts: readonly (string | Mention)[]) {
    this.parts = parts;
  }

  /** A mention for which `spell` gives nothing keeps the spelling that it was written in. */
  render(spell: (mention: Mention) => string | undefined): string {
    return this.parts.map((part) => (typeof part === "string" ? part : (spell(part) ?? asWritten(part)))).join("");
  }

  toString(): string {
    return this.render(asWritten);
  }
}

export type Wording = string | Message;

function asWritten(mention: Mention): string {
  return "flag" in mention ? mention.flag : `"${[mention.option, mention.field].filter(Boolean).join(".")}"`;
}

/** Tags a message that names flags. Only the template's own text can name one, so a user's text stays as it is. */
export function words(template: TemplateStringsArray, ...values: unknown[]): Message {
  return new Message(
    template.flatMap((text, index) => {
      const written = text.split(/(?<=^|[\s(])(--[a-z][\w-]*)/).map((piece, n) => (n % 2 ? { flag: piece } : piece));
      const value = index < values.length ? values[index] : "";
      return [...written, ...(value instanceof Message ? value.parts : [String(value)])];
    }),
  );
}

/** Names the option whose value is at fault, or one field of it. */
export function optionNamed(option: string, field?: string): Message {
  return new Message([{ option, field }]);
}

export function joinWords(items: readonly Wording[], separator: string): Message {
  return new Message(items.flatMap((item, index) => words`${index > 0 ? separator : ""}${item}`.parts));
}
