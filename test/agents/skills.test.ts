import { expect, test } from "vitest";
import { NO_KEY, SUITE, setUp } from "../support/project.js";

const skill = (name, front = `description: Use for ${name}: any kind.`) =>
  `---\nname: ${name}\n${front}\nlicense: MIT\n---\nDo ${name} well. See references/a.md. $ARGUMENTS\n`;
const FILES = {
  ".claude/skills/pdf/SKILL.md": skill("pdf"),
  ".claude/skills/pdf/references/a.md": "Margins are wide.",
  ".claude/skills/pdf/evals/evals.json": '[{ "prompt": "x", "expected_output": "THE ANSWER" }]',
  "kit/.claude-plugin/plugin.json": { name: "kit", agents: ["./more/extra.md"] },
  "kit/skills/csv/SKILL.md": skill("csv"),
  "kit/agents/helper.md": "---\ndescription: Helps\n---\nPlugin's helper.",
  "kit/more/extra.md": "Extra.",
  "prompts/helper.agent.md": "Our helper.",
  ".github/prompts/explain.prompt.md": "---\nagent: ask\n---\nExplain.",
};

test("agents ls finds skills, plugins' agents and prompt files, and the project's own agent keeps its name", async () => {
  const cases = [
    { agent: "helper", name: "ours" },
    { agent: "kit:helper", name: "theirs" },
    { skill: "pdf", name: "skill" },
  ];
  const { box, standIn } = await setUp({ suite: { prompt: "Hi", cases }, files: FILES });
  const listed = JSON.parse((await box.cli("agents ls --json")).stdout);
  expect(listed.map(({ name, kind, cases }) => `${name} ${kind} ${cases}`).sort()).toEqual([
    "csv skill 0",
    "explain prompt 0",
    "extra agent 0",
    "helper agent 1",
    "helper agent 1",
    "pdf skill 2",
  ]);
  expect(listed.find(({ name }) => name === "pdf").description).toBe("Use for pdf: any kind.");
  expect((await box.cli("agents show pdf")).stdout).toContain("Do pdf well.");
  await box.cli("run --concurrency 1");
  expect(standIn.requests.slice(0, 2).map(({ system }) => system)).toEqual(["Our helper.", "Plugin's helper."]);
});

test("a loaded skill's files are read on demand, its tests never, and an edit misses only where it was read", async () => {
  const calls = [
    { name: "Read", arguments: { file_path: "references/a.md" } },
    { name: "Grep", arguments: { pattern: "ANSWER" } },
  ];
  const script = ({ question, results }) =>
    question === "read" && results.length === 0 ? { toolCalls: calls } : "Fine.";
  const suite = { skill: "../.claude/skills/pdf", cases: [{ prompt: "read" }, { prompt: "plain" }] };
  const { box, standIn } = await setUp({ script, suite, files: FILES });
  const { first } = await box.json();
  expect(first.toolCalls.map(({ result }) => result)).toEqual(["1\tMargins are wide.", "No matches."]);
  expect(standIn.requests[0].system).toContain("Do pdf well.");
  box.write({ ".claude/skills/pdf/references/a.md": "Margins are narrow.", ".claude/skills/pdf/new.md": "New." });
  expect((await box.json("run", NO_KEY)).statuses).toEqual(["skipped", "passed"]);
  box.write({ [SUITE]: { ...suite, workspace: {} } });
  expect((await box.json()).first.toolCalls[0].result).toBe("1\tMargins are narrow.");
});

test("offered skills show only their descriptions, and skillUsed tells which was picked", async () => {
  const script = ({ results }) =>
    results.length === 0 ? { toolCalls: [{ name: "Skill", arguments: { skill: "kit:csv", args: "ARG" } }] } : "Fine.";
  const checks = [
    { skillUsed: "csv" },
    { skillUsed: "pdf" },
    { not: { skillUsed: "pdf" } },
    { not: { skillUsed: "typo" } },
  ];
  const { box, standIn } = await setUp({
    script,
    suite: { prompt: "Hi", skills: ["pdf", "csv"], expect: checks },
    files: FILES,
  });
  const { first } = await box.json();
  expect(first.checks.map(({ status }) => status)).toEqual(["passed", "failed", "passed", "errored"]);
  expect(first.toolCalls[0].result).toContain("Do csv well. See references/a.md. ARG");
  const opening = JSON.stringify(standIn.requests[0].body);
  expect([opening.includes("- pdf: Use for pdf"), opening.includes("well")]).toEqual([true, false]);
});

test.each([
  [{ skill: "pfd" }, {}, /a.test.yaml:2.*Unknown skill "pfd".*pdf/s],
  [{ skill: "pdf" }, { "other/pdf/SKILL.md": skill("pdf") }, /shared by .claude\/skills\/pdf and other\/pdf/],
  [{ skills: ["mute"] }, { "mute/SKILL.md": skill("mute", "version: 1") }, /mute\/SKILL.md.*no description/s],
])("%j is refused before any call", async (keys, files, message) => {
  const { box, standIn } = await setUp({ suite: { prompt: "Hi", ...keys }, files: { ...FILES, ...files } });
  expect([await box.cli(), standIn.requests]).toMatchObject([{ code: 2, stderr: expect.stringMatching(message) }, []]);
});
