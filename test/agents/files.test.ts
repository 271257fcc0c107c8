import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readAgentFile } from "../../src/agents/file.js";
import { DATA, hasData, Sandbox, SUITE, setUp } from "../support/project.js";

const read = (text) => readAgentFile(new Sandbox({ "x.agent.md": text }).path("x.agent.md"));

test.skipIf(!hasData)("all 50 real agent files are read as expected", async () => {
  const box = new Sandbox();
  cpSync(join(DATA, "agents"), box.path(".claude/agents"), {
    recursive: true,
    filter: (path) => !path.endsWith("README.md"),
  });
  const listed = JSON.parse((await box.cli("agents ls --json")).stdout);
  const expected = JSON.parse(readFileSync(join(DATA, "agents/expected.json"), "utf8"));
  expect(listed).toHaveLength(50);
  for (const { strictYaml: _strictYaml, ...wanted } of expected) {
    const { name, model, tools, description, instructions } = listed.find(
      ({ file }) => file === `.claude/agents/${wanted.file}`,
    );
    const descriptionStart = description?.slice(0, wanted.descriptionStart?.length) ?? null;
    expect({
      file: wanted.file,
      name,
      model,
      tools,
      descriptionStart,
      instructionsStart: instructions.slice(0, 30),
    }).toEqual(wanted);
  }
});

test("a description with a colon, running on over lines that look like keys, is read as meant", () => {
  const description =
    'Use when: tests fail. Examples:\nuser: "Fix it"\nassistant: "On it"\n<commentary>\nuser: "Again"';
  const { name, settings } = read(
    `---\nname: fixer\ndescription: ${description}\ncolor: red\ntools: Read, Write\nhandoffs:\n  - label: Go\n    agent: other\n---\nBody\n---\n{{ kept }} {% kept %} \${kept}`,
  );
  expect([name, settings]).toEqual([
    "fixer",
    { description, tools: ["Read", "Write"], instructions: "Body\n---\n{{ kept }} {% kept %} ${kept}" },
  ]);
});

test.each([
  ["no front matter", "Just a body", { name: "x", settings: { instructions: "Just a body" } }],
  [
    "a # in its description",
    "---\ndescription: The #1 helper\n---\nBody",
    { settings: { description: "The #1 helper" } },
  ],
  ["empty front matter", "---\n---\nBody", { settings: { instructions: "Body" } }],
  [
    "a byte-order mark and CRLF",
    "\ufeff---\r\nModelId: m # a comment\r\n---\r\n  One\r\n    Two\r\n",
    { settings: { model: "m", instructions: "One\n  Two" } },
  ],
  [
    "an id, a list of models and wildcards",
    "---\nid: ai.agents.notes\nmodel: [a, b]\ntools: [\n  '*', 'Microsoft Docs'\n]\n---",
    { name: "notes", settings: { model: ["a", "b"], tools: ["*", "Microsoft Docs"] } },
  ],
])("an agent file with %s is read", (_name, text, expected) => {
  expect(read(text)).toMatchObject(expected);
});

test.each([
  ["---js\n{ name: process.exit(3) }\n---\nBody", /:1: The front matter is marked as js/],
  ["---\nname: a\ntools: [one\n---\nBody", /:\d: Invalid YAML/],
  ["---\nname: a\nBody", /:1: The front matter never ends/],
  ["---\noptions:\n  temprature: 1\n---", /:3: Unknown key "temprature"/],
])("%j gives the same error each time it is read", (text, message) => {
  expect(() => read(text)).toThrow(message);
  expect(() => read(text)).toThrow(message);
});

test("agents are found in the usual places, and not in ignored ones", async () => {
  const found = ["a.agent.md", "deep/b.chatmode.md", ".github/agents/c.md", ".claude/agents/team/d.md"];
  const ignored = ["node_modules/x/e.agent.md", "build/f.agent.md", "deep/g.agent.md", "notes.md"];
  const box = new Sandbox({
    ...Object.fromEntries([...found, ...ignored].map((name) => [name, "Body"])),
    ".gitignore": "build/\n",
    "deep/.gitignore": "g.*\n",
  });
  expect(JSON.parse((await box.cli("agents ls --json")).stdout).map(({ file }) => file)).toEqual(found.sort());
});

test("an unreadable file or a shared name is a warning, and an error only for a suite that uses it", async () => {
  const files = {
    "good.agent.md": "---\nmodel: inherit\ntools: [Read, Bash]\n---\nBody",
    "broken.agent.md": "---\nname: a",
    "a/twin.agent.md": "A",
    "b/twin.agent.md": "B",
  };
  const { box } = await setUp({
    files,
    suite: { agent: "good", cases: [{ prompt: "a" }, { prompt: "b", options: { seed: 1 } }] },
  });
  const run = await box.json();
  expect(run.first).toMatchObject({ status: "passed", model: "main:small" });
  expect(run.stderr.match(/^warning: .*(broken\.agent\.md:1|"twin" is shared|left out: Read, Bash)/gm)).toHaveLength(3);
  for (const [agent, message] of [
    ["broken", "never ends"],
    ["twin", "is shared by"],
    ["god", 'Did you mean "good"'],
  ]) {
    box.write({ [SUITE]: { prompt: "Hi", agent } });
    const { code, stderr } = await box.cli();
    expect([code, stderr.split("llmtest: ")[1]]).toEqual([2, expect.stringContaining(message)]);
  }
});

const IMPORTS = {
  "appsettings.json": `{
    // The application's own sections are ignored.
    "Logging": { "Level": "Debug" },
    "AI": {
      "Clients": { "Local": { "Endpoint": "\${URL}", "ModelId": "base", "ApiKey": "", "Retries": 0, "Other": 1, }, },
      "Agents": { "Notes": { "Client": "ai.clients.local", "Description": "From JSON", "Options": { "ModelId": "tuned", "Temperature": 0.50 } } },
    },
  }`,
  "agents.toml": `[ai.context.tone]\ninstructions = """\n    Be warm.\n      Really.\n    """\nmessages = [{ user = "Example?" }, { assistant = "Example." }]\n[other]\nx = 1\n`,
  "notes.agent.md": "---\nid: ai.agents.notes\nuse: [Tone, today]\n---\nKeep notes.",
  "today.ts":
    "export default ({ agent }: { agent: string }) => ({ instructions: `You are ${agent}.`, tools: { now: { description: 'The time', run: () => 'noon' } } });",
};

test("imports, front matter and contexts compose one agent, and show says where each part came from", async () => {
  const contexts = { today: { module: "./today.ts" }, notes: { instructions: "Of the same name." } };
  const { box, standIn } = await setUp({
    files: IMPORTS,
    config: { import: ["appsettings.json", "agents.toml"], contexts },
    suite: { agent: "notes", prompt: "Hi" },
  });
  box.env.URL = standIn.url;
  expect((await box.json()).first).toMatchObject({ status: "passed", model: "local:tuned" });
  const instructions = "Keep notes.\n\nOf the same name.\n\nBe warm.\n  Really.\n\nYou are notes.";
  expect(standIn.requests[0]).toMatchObject({
    system: instructions,
    questions: ["Example?", "Hi"],
    body: { temperature: 0.5, tools: [{ function: { name: "now" } }] },
  });
  const shown = JSON.parse((await box.cli("agents show notes --json")).stdout);
  expect(shown).toMatchObject({
    name: "notes",
    description: "From JSON",
    file: "notes.agent.md",
    client: "local",
    model: "tuned",
    tools: ["now"],
    instructions,
  });
  expect((await box.cli("agents show notes")).stdout).toMatch(
    /agent notes, notes\.agent\.md:\d[\s\S]*context tone, agents\.toml:1/,
  );
  expect((await box.cli("agents")).stdout).toMatch(/Cases\n notes +agent +From JSON .* notes\.agent\.md +1\n$/);
});
