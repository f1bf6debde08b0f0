import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/cli.ts";

const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  "CHANGELOG.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];
const read = (page) => readFileSync(join(ROOT, page), "utf8");
const found = (page, pattern) => Array.from(read(page).matchAll(pattern), (match) => match[1]);

// reference.test.ts checks that this page lists the flags that the commands really have.
const REFERENCE = "docs/reference-cli.md";

test("every link leads to a file that exists, and to a heading in it", () => {
  const anchorsOf = (page) =>
    found(page, /^#+ (.*)$/gm).map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const links = PAGES.flatMap((page) => found(page, /\]\(([^):]+)\)/g).map((link) => ({ page, link })));
  const broken = links.filter(({ page, link }) => {
    const [file, anchor] = link.split("#");
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(links.length).toBeGreaterThan(20);
  expect(broken).toEqual([]);
});

test("every source path that a page names exists", () => {
  const paths = PAGES.flatMap((page) => found(page, /`((?:src|cli|test|scripts)\/[\w./-]*)`/g));
  expect(paths.length).toBeGreaterThan(10);
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

test("every flag has a description in the reference", () => {
  const rows = found(REFERENCE, /^(\| `-.*)$/gm);
  expect(rows.length).toBeGreaterThan(100);
  expect(rows.filter((row) => /\| +\|$/.test(row))).toEqual([]);
});

test("every flag that a page names exists", () => {
  const ours = found(REFERENCE, /^\| `(?:-\w, )?(--[\w-]+)/gm);
  const denoFlags = ["--allow-read", "--allow-write", "--allow-run", "--allow-env", "--allow-sys", "--allow-net"];
  const benchFlags = [
    ...["--clips", "--source", "--only", "--slow-on", "--quick", "--loop", "--settings", "--baseline"],
    ...["--av1-ffmpeg", "--screen", "--parts", "--cache"],
  ];
  const known = new Set([...ours, "--help", ...denoFlags, ...benchFlags]);
  const named = PAGES.flatMap((page) => found(page, /`(--[a-z\d]+(?:-[a-z\d]+)*)[ =`]/g));
  expect(named.length).toBeGreaterThan(100);
  expect(named.filter((flag) => !known.has(flag))).toEqual([]);
});
