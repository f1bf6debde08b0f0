/** A local file that messages call by another name, as the server calls an upload by its client's. */
export class NamedFile {
  readonly path: string;
  readonly name: string;

  constructor(path: string, name: string) {
    this.path = path;
    this.name = name;
  }
}

/** The name of a track's file, before it is opened. Of blobs, only a `File` has one. */
export function inputName(input: string | Blob | NamedFile): string {
  if (typeof input === "string") return input;
  return "name" in input && typeof input.name === "string" && input.name ? input.name : "the input";
}
