import { expect, test } from "vitest";
import { parse } from "yaml";
import { buildProgram } from "../../src/commands/program.js";
import { Decisions, regressionsFirst } from "../../src/commands/review/decisions.js";
import { currentCommit } from "../../src/core/commit.js";
import { suggest } from "../../src/core/text.js";
import { CONFIG, NO_KEY, setUp } from "../support/project.js";

const script = ({ question }) => `Reply to ${question}`;
const rows = (count) =>
  Array.from({ length: count }, (_unused, index) => ({ name: `row ${index}`, prompt: `question ${index}` }));

test.each(["plain", "markdown", "github", "junit"])(
  "a failure in the %s report has the question, the demand and the reply",
  async (reporter) => {
    const { box } = await setUp({ script, suite: { expect: [{ contains: "sorry" }], cases: rows(2) } });
    const { stdout } = await box.cli(`run --reporter ${reporter}`);
    for (const index of [0, 1]) {
      expect(stdout).toMatch(new RegExp(`Asked\\W+(text\\n)?question ${index}`));
      expect(stdout).toContain(`Reply to question ${index}`);
    }
    expect(stdout).toContain("Expected the reply to contain");
  },
);

test("failures with one cause are grouped with their number, and each keeps its own annotation", async () => {
  const cases = [
    ...rows(9).map((row) => ({ ...row, expect: [{ contains: "sorry" }] })),
    { prompt: "odd", expect: [{ contains: "other" }] },
  ];
  const { box } = await setUp({ script, suite: { cases } });
  const { stdout } = await box.cli("run");
  expect(stdout.match(/ FAIL .*/g)).toEqual([" FAIL  a › row 0 and 8 more cases", " FAIL  a › odd"]);
  expect((await box.cli("run --reporter github")).stdout.match(/^::error file/gm)).toHaveLength(10);
});

test("the first line says when a run may pay", async () => {
  const { box } = await setUp();
  const firstLine = async (...args) =>
    (await box.cli(...args)).stdout.split("\n").find((line) => line.includes(" llmtest "));
  expect(await firstLine("run")).toContain("Unrecorded requests go live, and may cost money.");
  expect(await firstLine("record --force")).toContain("All requests go live");
  expect(await firstLine("judge")).toContain("verdicts go live");
  expect(await firstLine("run --mode replay")).not.toContain("go live");
  expect(await firstLine("run", NO_KEY)).not.toContain("go live");
});

test("a failed not says not once, and a gate on part of a suite says that it is off", async () => {
  const { box } = await setUp({
    suite: { gate: { passRate: 0.5 }, expect: [{ not: { judge: "Is it rude?" } }], cases: rows(2) },
  });
  const { stdout } = await box.cli(["run", "-t", "row 1"]);
  expect(stdout.match(/\bnot\b/g)).toHaveLength(1);
  expect(stdout).toContain("The gate of a is off, because only part of the suite ran. Any failure fails the run.");
});

test("a share of samples and a share of cases have different words", async () => {
  const { box } = await setUp({
    suite: { prompt: "Hi", samples: 2, gate: { passRate: 0.5 }, expect: [{ contains: "Hello" }] },
  });
  const { stdout } = await box.cli("run --model main:one --model main:two");
  expect(stdout).toMatch(/Samples passed \(95%\)[\s\S]*100% of cases passed/);
});

test("a module with export in a CommonJS package brings no advice from Node", async () => {
  const files = { "package.json": {}, "prompts/check.js": "export default () => true;\n" };
  const { box } = await setUp({ files, suite: { prompt: "Hi", expect: [{ custom: "./check.js" }] } });
  expect(await box.cli("run")).toMatchObject({ code: 0, stderr: "" });
});

test("only a near name is offered as a hint", async () => {
  expect(suggest("csv", ["ink", "json"], "reporters")).toBe("Known reporters: ink, json.");
  const { box } = await setUp({
    suite: { prompt: "{{q}}", cases: "a.csv" },
    files: { "prompts/a.csv": "q,should_trigger\nHi,true\n" },
  });
  const { stderr } = await box.cli("run");
  expect([stderr.includes("looks like a check"), stderr.includes("Did you mean")]).toEqual([true, false]);
});

test("--help starts with the everyday commands, and leaves no command out of the groups", () => {
  const help = buildProgram(() => {}).helpInformation();
  expect(
    help
      .match(/^ {2}[a-z]+/gm)
      .slice(0, 5)
      .map((name) => name.trim()),
  ).toEqual(["init", "record", "run", "show", "review"]);
  expect(help).not.toContain("Commands:");
});

test("each row of the history names its commit, suites and models", async () => {
  const { box } = await setUp();
  await box.cli("run");
  box.commit();
  await box.cli("run --model main:other");
  const commit = box.read(`.git/${box.read(".git/HEAD").slice(5).trim()}`).slice(0, 7);
  expect((await box.cli("history")).stdout).toMatch(new RegExp(`- +a +main:small +1/1.*\\n.*${commit} +a +main:other`));
  box.git("pack-refs", "--all");
  box.git("worktree", "add", "-q", "../linked");
  expect([box.path("prompts"), box.path("../linked")].map(currentCommit)).toEqual([commit, commit]);
});

test("a review starts with regressions, takes passing rewordings in one step, and undoes step by step", () => {
  const change = (kind, status) => ({ kind, after: { status } });
  const all = [
    change("reworded", "passed"),
    change("reworded", "failed"),
    change("regressed", "failed"),
    change("reworded", "passed"),
  ];
  const decisions = new Decisions(regressionsFirst(all));
  expect(decisions.undecided[0]).toBe(all[2]);
  decisions.decide([all[2]], "reject");
  decisions.decide(decisions.rewordings, "accept");
  expect([decisions.chosen("accept"), decisions.undecided]).toEqual([[all[0], all[3]], [all[1]]]);
  decisions.undo();
  expect([decisions.chosen("accept"), decisions.chosen("reject"), decisions.undecided.length]).toEqual([
    [],
    [all[2]],
    3,
  ]);
});

test("a failure on an earlier turn shows that turn, and not the last", async () => {
  const { box } = await setUp({
    script,
    suite: { turns: [{ user: "first", expect: [{ contains: "later" }] }, "later"] },
  });
  for (const reporter of ["plain", "markdown", "github"]) {
    const { stdout } = await box.cli(`run --reporter ${reporter}`);
    expect([stdout.includes("Reply: Reply to first"), stdout.includes("Reply to later")], reporter).toEqual([
      true,
      false,
    ]);
  }
});

test("a pattern that is added after recording hides the reply in reports, with a warning", async () => {
  const { box } = await setUp({ script, suite: { prompt: "ACC111111", expect: [{ contains: "zz" }] } });
  await box.cli("record");
  box.write({ [CONFIG]: { ...parse(box.read(CONFIG)), redact: ["ACC\\d+"] } });
  for (const args of ["run", "run --reporter json", "show a"])
    expect((await box.cli(args)).stdout, args).not.toContain("ACC111111");
  expect((await box.cli("run")).stderr).toContain("still holds text that redact hides");
});

test("a column named skip is said to skip nothing", async () => {
  const { box } = await setUp({
    suite: { prompt: "{{q}}", cases: "a.csv" },
    files: { "prompts/a.csv": "q,skip\nHi,true\n" },
  });
  expect((await box.cli("run")).stderr).toContain("marks no case");
});
