import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { CLI, REPO, Sandbox } from "../support/project.js";
import { TEST_PYTHON } from "../support/python.js";

export const read = (path) => readFileSync(join(REPO, path), "utf8");

export const blocksOf = (page) =>
  [...read(page).matchAll(/^```(\w+)(?: title="(.+)")?\n([\s\S]*?)^```/gm)].map((found) => ({
    language: found[1],
    title: found[2],
    text: found[3],
    end: found.index + found[0].length - "```".length,
  }));

/** An empty project in which llmtest is installed, as a reader would have it. */
export function readersProject(env = {}) {
  const box = new Sandbox();
  const programs = [box.path("node_modules/.bin"), TEST_PYTHON && dirname(TEST_PYTHON), process.env.PATH];
  box.env = { ...env, PATH: programs.filter(Boolean).join(":") };
  mkdirSync(box.path("node_modules/.bin"), { recursive: true });
  symlinkSync(CLI, box.path("node_modules/.bin/llmtest"));
  symlinkSync(REPO, box.path("node_modules/llmtest"));
  for (const name of ["openai", "vitest"])
    symlinkSync(join(REPO, "node_modules", name), box.path(`node_modules/${name}`));
  return box;
}

/** Times, dates, ports and commit ids differ in every run. */
const steady = (text) =>
  text
    .replace(/\b\d+(\.\d+)? ?m?s\b/g, "<time>")
    .replace(/\d{4}-\d\d-\d\d([T ][\d:.]+Z?)?/g, "<date>")
    .replace(/(127\.0\.0\.1|localhost):\d+/g, "<address>")
    .replace(/\b[0-9a-f]{7}\b/g, "<commit>")
    .replace(/ +/g, " ")
    .replace(/^ | $/gm, "")
    .trim();

/** A line that holds only "…" stands for any lines that the page leaves out. */
export function shows(shown, printed) {
  const parts = shown.split(/^ *…\n/m).map((part) => steady(part).replace(/[.*+?^${}()|[\]\\]/g, "\\$&"));
  return new RegExp(`^${parts.join("[^]*")}$`).test(steady(printed));
}

/**
 * Follows a page from top to bottom. A block with a title is saved under that name. In a `console` block each
 * command after "$ " is run, and must print what follows it. `vitest -u` writes today's output into the page.
 * `forTest` adapts a file or a command, such as to the port of the test's own server.
 */
export async function follow(page, box, forTest = (text) => text) {
  const source = read(page);
  let [updated, from] = ["", 0];
  for (const { language, title, text, end } of blocksOf(page)) {
    if (title) box.write({ [title]: forTest(text) });
    if (language !== "console") continue;
    updated += source.slice(from, end - text.length);
    from = end;
    for (const step of text.split(/^\$ /m).slice(1)) {
      const command = step.slice(0, step.indexOf("\n"));
      const shown = step.slice(command.length + 1);
      // npx would look for a newer package, and only adds time.
      const line = forTest(command).replace(/\bnpx /g, "");
      const { all } = await box.spawn("sh", ["-c", `exec 2>&1; ${line}`]).done;
      const printed = all.replaceAll(`${box.root}/`, "").replace(/^\n+|\s+$|[ \t]+$/g, "");
      updated += `$ ${command}\n${shows(shown, printed) ? shown : printed && `${printed}\n`}`;
    }
  }
  await expect(updated + source.slice(from)).toMatchFileSnapshot(join(REPO, page));
}
