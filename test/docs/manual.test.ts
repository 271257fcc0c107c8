import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { CHECKS } from "../../src/checks/kinds.js";
import { buildProgram } from "../../src/cli/program.js";
import { formatSchema } from "../../src/suites/settings.js";
import { CLI, KEY, provider, REPO, Sandbox, verdict } from "../support/project.js";

const PAGES = readdirSync(join(REPO, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);
const read = (path) => readFileSync(join(REPO, path), "utf8");
const blocksOf = (page) =>
  [...read(page).matchAll(/^```(\w+)(?: title="(.+)")?\n([\s\S]*?)^```/gm)].map(([, language, title, text]) => ({
    language,
    title,
    text,
  }));

function script({ isJudge, system, question }) {
  if (!isJudge) return "Hello there.";
  return system.includes("two outputs") ? '{"winner": "tie"}' : verdict(!question.includes("pity"));
}

test.each(PAGES.filter((page) => blocksOf(page).some(({ language }) => language === "sh")))(
  "the examples of %s run",
  async (page) => {
    const { url } = await provider(script);
    const box = new Sandbox();
    const vendors = ["ANTHROPIC", "OPENAI", "GEMINI"].flatMap((name) => [
      [`${name}_API_KEY`, KEY],
      [`${name}_BASE_URL`, url],
    ]);
    box.env = {
      ...Object.fromEntries(vendors),
      LOCAL_URL: url,
      LOCAL_KEY: KEY,
      PATH: `${box.path("node_modules/.bin")}:${process.env.PATH}`,
    };
    mkdirSync(box.path("node_modules/.bin"), { recursive: true });
    symlinkSync(CLI, box.path("node_modules/.bin/llmtest"));
    symlinkSync(REPO, box.path("node_modules/llmtest"));
    for (const name of ["openai", "vitest"])
      symlinkSync(join(REPO, "node_modules", name), box.path(`node_modules/${name}`));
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

test("the command reference is what --help prints, and each has an example", async () => {
  const sections = commandsOf(buildProgram(() => {})).map((command) => {
    let help = "";
    command
      .configureOutput({ writeOut: (text) => (help += text), getOutHelpWidth: () => 100, getOutHasColors: () => false })
      .outputHelp();
    expect(help).toMatch(/Example:\n {2}llmtest \w/);
    const path = [command.parent?.parent && command.parent.name(), command.name()].filter(Boolean).join(" ");
    return `## ${path}\n\n\`\`\`text\n${help}\`\`\`\n`;
  });
  await expect(["# Commands\n", ...sections].join("\n")).toMatchFileSnapshot(join(REPO, "docs/commands.md"));
});

test("the manual names every check and key, its links lead somewhere, and the README lists every page", () => {
  const manual = PAGES.map(read).join("\n");
  const keys = [CHECKS, formatSchema("config").properties, formatSchema("suite").properties].flatMap(Object.keys);
  expect(keys.filter((key) => !manual.includes(`\`${key}`))).toEqual([]);
  for (const page of ["README.md", ...PAGES]) {
    for (const [, path, anchor] of read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)) {
      const target = path ? join(dirname(page), path) : page;
      expect(existsSync(join(REPO, target)), `${page}: ${path}`).toBe(true);
      if (anchor)
        expect(read(target).toLowerCase().replaceAll(" ", "-"), `${page}: ${anchor}`).toContain(`#-${anchor}\n`);
    }
  }
  expect(PAGES.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

function copyOfExample() {
  const box = new Sandbox();
  for (const name of ["prompts", ".llm-cache", "llmtest.config.yaml"])
    cpSync(join(REPO, name), box.path(name), { recursive: true });
  box.write({ "package.json": { type: "module" } });
  mkdirSync(box.path("node_modules"));
  symlinkSync(REPO, box.path("node_modules/llmtest"));
  return box;
}

test("the example replays with no key, and its script records the same again", async () => {
  const box = copyOfExample();
  const withoutLatency = () => JSON.stringify(box.snapshots()).replace(/latencyMs\\": \d+/g, "");
  const committed = withoutLatency();
  expect((await box.json("run --mode replay")).summary).toMatchObject({
    passed: 15,
    failed: 0,
    errored: 0,
    skipped: 0,
  });
  for (const args of ["prune --check", "judge calibrate prompts/data/labels.csv --mode replay --min-kappa 1"])
    expect((await box.cli(args)).code, args).toBe(0);
  expect((await box.spawn(process.execPath, ["prompts/from-code.js"]).done).all).toBe("billing\n");
  expect((await box.spawn(process.execPath, [join(REPO, "scripts/example/record.js"), box.root]).done).code).toBe(0);
  expect(withoutLatency()).toBe(committed);
});

test("the example's suites run on another model", async () => {
  const standIn = await provider(script);
  const args = /npm start -- (.*--model .*)/.exec(read("README.md"))[1];
  const { summary } = await copyOfExample().json(`run ${args}`, {
    env: { ANTHROPIC_API_KEY: KEY, ANTHROPIC_BASE_URL: standIn.url },
  });
  expect([summary.passed + summary.failed, summary.liveCalls]).toEqual([12, standIn.count]);
});
