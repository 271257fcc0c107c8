import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { CHECKS } from "../../src/checks/kinds.js";
import { buildProgram } from "../../src/commands/program.js";
import { formatSchema } from "../../src/suites/settings.js";
import { KEY, provider, REPO, verdict } from "../support/project.js";
import { hasPython, TEST_PYTHON } from "../support/python.js";
import { keysPage } from "./keys-page.js";
import { blocksOf, read, readersProject } from "./session.js";

const PAGES = readdirSync(join(REPO, "docs"), { recursive: true })
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);
const KEYS_PAGE = "docs/reference/keys.md";
const REFERENCE = PAGES.filter((page) => !/tutorial|guides/.test(page));

function script({ isJudge, system, question }) {
  if (!isJudge) return "Hello there.";
  return system.includes("two outputs") ? '{"winner": "tie"}' : verdict(!question.includes("pity"));
}

test.for(REFERENCE.filter((page) => blocksOf(page).some(({ language }) => language === "sh")))(
  "the examples of %s run",
  async (page, { skip }) => {
    skip(!hasPython && blocksOf(page).some(({ title }) => title?.endsWith(".py")), "It needs Python.");
    skip(!TEST_PYTHON && blocksOf(page).some(({ title }) => title?.startsWith("test_")), "It needs pytest.");
    const { url } = await provider(script);
    const vendors = ["ANTHROPIC", "OPENAI", "GEMINI"].flatMap((name) => [
      [`${name}_API_KEY`, KEY],
      [`${name}_BASE_URL`, url],
    ]);
    const box = readersProject({ ...Object.fromEntries(vendors), LOCAL_URL: url, LOCAL_KEY: KEY });
    await box.cli("init");
    box.commit();
    const blocks = blocksOf(page);
    box.write(Object.fromEntries(blocks.filter(({ title }) => title).map(({ title, text }) => [title, text])));
    for (const line of blocks
      .filter(({ language }) => language === "sh")
      .flatMap(({ text }) => text.trim().split("\n"))) {
      const { code, all } = await box.spawn("sh", ["-c", line]).done;
      // The stand-in only says hello, so a check may fail. Nothing may error, be skipped or be refused.
      const hasOnlyFailedChecks = code === 1 && /Cases +\d+ failed/.test(all);
      expect(code === 0 || hasOnlyFailedChecks, `${line}\n${all}`).toBe(true);
      expect(all, line).not.toMatch(/[1-9]\d* (errored|skipped)/);
    }
  },
);

const commandsOf = (command) => [command, ...command.commands.flatMap(commandsOf)];

const pathOf = (command) => [command.parent?.parent && command.parent.name(), command.name()].filter(Boolean).join(" ");
const OPTION = /^ {2}-.*\n(?: {4,}.*\n)*/gm;
const rowOf = (option) =>
  option
    .trim()
    .replace(/^(.+?) {2,}(.*)$/s, "| `$1` | $2 |")
    .replace(/\s+/g, " ");

function helpOf(command) {
  let help = "";
  command
    .configureOutput({ writeOut: (text) => (help += text), getOutHelpWidth: () => 100, getOutHasColors: () => false })
    .outputHelp();
  return help;
}

test("the command reference is what --help prints, with shared flags once, and each command has an example", async () => {
  const commands = commandsOf(buildProgram(() => {})).map((command) => ({
    path: pathOf(command),
    help: helpOf(command),
  }));
  const takers = (row) =>
    commands.filter(({ help }) => help.match(OPTION).map(rowOf).includes(row)).map(({ path }) => path);
  const rows = new Set(commands.flatMap(({ help }) => help.match(OPTION).map(rowOf)));
  const shared = [...rows].filter((row) => takers(row).length > 2);
  const table = shared.map((row) => {
    const others = commands.map(({ path }) => path).filter((path) => !takers(row).includes(path));
    const all = others.length > 0 ? `all but ${others.join(", ")}` : "all";
    return `${row} ${others.length < 4 ? all : takers(row).join(", ")} |\n`;
  });
  const sections = commands.map(({ path, help }) => {
    expect(help).toMatch(/Example:\n {2}llmtest \w/);
    const own = help
      .replace(OPTION, (option) => (shared.includes(rowOf(option)) ? "" : option))
      .replace(/^(Global )?Options:\n\n/gm, "");
    return `## ${path}\n\n\`\`\`text\n${own}\`\`\`\n`;
  });
  const flags = `## Shared flags\n\nThese are not repeated below.\n\n| Flag | Meaning | Commands |\n|---|---|---|\n${table.join("")}`;
  await expect(["# Commands\n", flags, ...sections].join("\n")).toMatchFileSnapshot(
    join(REPO, "docs/reference/commands.md"),
  );
});

test("the page of keys is what the schemas say", async () => {
  await expect(keysPage()).toMatchFileSnapshot(join(REPO, KEYS_PAGE));
});

test("the manual explains every check and key", () => {
  const manual = PAGES.filter((page) => page !== KEYS_PAGE)
    .map(read)
    .join("\n");
  const keys = [CHECKS, formatSchema("config").properties, formatSchema("suite").properties].flatMap(Object.keys);
  expect(keys.filter((key) => !manual.includes(`\`${key}`))).toEqual([]);
});

test("the links of the manual lead somewhere", () => {
  for (const page of ["README.md", ...PAGES]) {
    for (const [, path, anchor] of read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)) {
      const target = path ? join(dirname(page), path) : page;
      expect(existsSync(join(REPO, target)), `${page}: ${path}`).toBe(true);
      if (anchor)
        expect(read(target).toLowerCase().replaceAll(" ", "-"), `${page}: ${anchor}`).toContain(`#-${anchor}\n`);
    }
  }
});

test("the README or the index of the reference lists every page", () => {
  const listed = ["README.md", "docs/reference/README.md"].flatMap((index) =>
    [...read(index).matchAll(/\]\(([^)#]+)\)/g)].map(([, path]) => join(dirname(index), path)),
  );
  expect(PAGES.filter((page) => !listed.includes(page))).toEqual([]);
});
