import { expect, test } from "vitest";
import { formatSnapshot, snapshotPath } from "../../src/recording/format/file.js";
import { AGENT, agentProject, sharedFiles } from "../support/agent-project.js";
import { NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

/** Each branch makes its edit and records. The merge or rebase is left in conflict. */
async function diverged(ours, theirs, how = "merge") {
  let count = 0;
  const project = await agentProject({
    script: ({ isJudge }) => (isJudge ? verdict(true, `Why ${count++}`) : `Reply ${count++}`),
  });
  const { box } = project;
  box.git("branch", "other");
  for (const [branch, edit] of [
    ["other", theirs],
    ["main", ours],
  ]) {
    box.git("checkout", "-q", branch);
    await box.cli(edit(box) ?? "record");
    box.commit();
  }
  expect(() => box.git(how, "other")).toThrow();
  return project;
}

const rule = (number, text) => (box) => box.edit(AGENT, `Rule ${number}.`, text);
const criterion = (text) => (box) => box.edit(SUITE, "- judge: Kind?", `- judge: Kind?\n  - judge: ${text}`);
const unmerged = (box) => box.git("ls-files", "--unmerged");

test.each(["merge", "rebase"])(
  "in a %s, the side whose prompt won keeps its calls, and nothing is left to record",
  async (how) => {
    const { box } = await diverged(rule(7, "Ours."), rule(7, "Theirs."), how);
    const refused = await box.cli("resolve", NO_KEY);
    expect(refused).toMatchObject({ code: 2, stderr: expect.stringMatching(/helper\.agent\.md:\d+: .*merge markers/) });
    box.git("checkout", "other", "--", AGENT);
    expect(await box.cli("resolve", NO_KEY)).toMatchObject({
      code: 0,
      stdout: "3 snapshots resolved and staged.\nNothing is left to record.\n",
    });
    expect([unmerged(box), box.git("diff", "other"), box.git("diff", "--cached", "other")]).toEqual(["", "", ""]);
  },
);

test("where both edits were merged nothing fits: it says what is left, and the miss is still explained", async () => {
  const { box } = await diverged(rule(2, "Ours."), rule(20, "Theirs."));
  expect((await box.cli("resolve", NO_KEY)).stdout).toContain("3 cases left to record:\n  a › one\n");
  expect([unmerged(box), sharedFiles(box).length]).toEqual(["", 2]);
  expect((await box.json("run --mode replay")).first.message).toContain("changed:\n- Rule 20.\n+ Theirs.\nRun");
});

test("verdicts from both sides are kept for a reply that both share", async () => {
  const { box } = await diverged(criterion("Short?"), criterion("True?"));
  box.write({ [SUITE]: box.read(SUITE).replace(/^[<=>]{7}.*\n/gm, "") });
  expect((await box.cli("resolve", NO_KEY)).stdout).toContain("Nothing is left");
  expect((await box.json("run --mode replay")).summary).toMatchObject({ passed: 3, replayedCalls: 12 });
});

test("of two replies to one request, it keeps the one that has all its verdicts", async () => {
  const { box } = await diverged(
    () => "record --force",
    (box) => criterion("True?")(box) ?? "record --force",
  );
  expect((await box.cli("resolve", NO_KEY)).stdout).toContain("Nothing is left");
  expect(box.git("diff", "other", "--", ".llm-cache")).toBe("");
});

test("git never joins one branch's prompt to the other's reply", async () => {
  const { box, standIn } = await agentProject({ script: "Same.", suite: { expect: [{ contains: "." }] } });
  box.git("branch", "other");
  box.edit(AGENT, "Rule 7.", "Ours.");
  await box.cli("record");
  box.commit();
  box.git("checkout", "-q", "other");
  standIn.script = () => "To the old prompt.";
  await box.cli("record --force");
  box.commit();
  expect(() => box.git("merge", "main")).toThrow();
  expect(unmerged(box).match(/ 2\t/g).length).toBe(3);
  await box.cli("resolve");
  expect((await box.json("run --mode replay")).cases.map(({ output }) => output)).toEqual(["Same.", "Same.", "Same."]);
});

test("a case that one branch added gets back the instructions that the other one's recording removed", async () => {
  const added = (box) => {
    box.write({ [SUITE]: `${box.read(SUITE)}  - { name: four, vars: { word: four } }\n` });
    return "record --force";
  };
  const { box } = await diverged(rule(7, "Ours."), added);
  expect((await box.cli("resolve", NO_KEY)).stdout).toContain("1 case left to record:\n  a › four\n");
  expect((await box.json("run --mode replay")).cases[3].message).toContain("- Rule 7.\n+ Ours.");
});

test("with no conflict it changes nothing, and outside git it says so", async () => {
  const { box } = await agentProject();
  expect((await box.cli("resolve")).stdout).toBe("No snapshot is in conflict.\nNothing is left to record.\n");
  expect(box.git("status", "--short")).toBe("");
  box.remove(".git");
  expect(await box.cli("resolve")).toMatchObject({ code: 2, stderr: expect.stringContaining("cannot ask git") });
});

test("conflicts that were staged with their markers are still settled", async () => {
  const { box } = await diverged(rule(7, "Ours."), rule(7, "Theirs."));
  box.git("add", "-A");
  expect((await box.json("run --mode replay")).first.message).toContain("llmtest resolve");
  expect((await box.cli("resolve")).stderr).toMatch(/helper\.agent\.md:\d+: .*merge markers/);
  box.git("checkout", "other", "--", AGENT);
  expect((await box.cli("resolve", NO_KEY)).stdout).toBe(
    "3 snapshots resolved and staged.\nNothing is left to record.\n",
  );
  expect([box.git("diff", "other"), box.git("diff", "--cached", "other")]).toEqual(["", ""]);
  expect((await box.cli("resolve", NO_KEY)).stdout).toContain("No snapshot is in conflict.");
});

test("a case that each branch renamed in its own way and recorded keeps the calls of the name that won", async () => {
  let count = 0;
  const padding = "A line that every reply has.\n".repeat(60);
  const { box } = await agentProject({ script: () => `${padding}${count++}`, suite: { expect: [{ contains: "." }] } });
  box.git("branch", "other");
  for (const branch of ["other", "main"]) {
    box.git("checkout", "-q", branch);
    box.edit(SUITE, "name: one", `name: ${branch}`);
    await box.cli("prune");
    await box.cli("record --force");
    box.commit();
  }
  expect(() => box.git("merge", "other")).toThrow();
  box.git("checkout", "other", "--", SUITE);
  expect(await box.cli("resolve", NO_KEY)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Nothing is left"),
  });
  expect([unmerged(box), box.git("diff", "other", "--", ".llm-cache/a/other_*")]).toEqual(["", ""]);
});

test("a renamed case finds its calls in the file that was in conflict", async () => {
  const { box } = await diverged(rule(7, "Ours."), rule(7, "Theirs."));
  box.git("checkout", "other", "--", AGENT);
  box.edit(SUITE, "name: two", "name: renamed");
  box.edit(SUITE, "word: one", "word: edited");
  expect((await box.cli("resolve", NO_KEY)).stdout).toContain("1 case left to record:\n  a › one\n");
});

test("a case that cannot be built stops it, since nothing tells which calls fit", async () => {
  const { box } = await diverged(rule(7, "Ours."), rule(7, "Theirs."));
  box.git("checkout", "other", "--", AGENT);
  box.edit(SUITE, "word: two", "term: two");
  const before = unmerged(box);
  expect(await box.cli("resolve", NO_KEY)).toMatchObject({ code: 2, stderr: expect.stringContaining("word") });
  expect(unmerged(box)).toBe(before);
});

test("a skipped case that cannot be built keeps the calls of both sides", async () => {
  const { box } = await diverged(rule(7, "Ours."), rule(7, "Theirs."));
  box.git("checkout", "other", "--", AGENT);
  box.edit(SUITE, "word: two", "term: two\n    skip: true");
  expect((await box.cli("resolve", NO_KEY)).stdout).toContain("1 of them");
  expect(box.calls().length).toBe(8);
});

test("a program's repeated request keeps as many replies as either side has", async () => {
  const { box } = await agentProject();
  const identity = { owner: "library", suite: "app", name: "loop" };
  const path = `.llm-cache/${snapshotPath(identity)}`;
  box.git("branch", "other");
  for (const [branch, texts] of [
    ["other", ["A", "B"]],
    ["main", ["C"]],
  ]) {
    box.git("checkout", "-q", branch);
    const calls = texts.map((text) => ({ kind: "answer", key: "same", request: {}, reply: { text } }));
    box.write({ [path]: formatSnapshot({ identity, calls }) });
    box.commit();
  }
  expect(() => box.git("merge", "other")).toThrow();
  await box.cli("resolve", NO_KEY);
  expect(JSON.parse(box.read(path)).calls.map(({ reply }) => reply.text)).toEqual(["C", "B"]);
});

test.each(["cherry-pick", "stash"])(
  "it settles a %s in a project that lies below the repository's top",
  async (how) => {
    const { box } = await agentProject({
      script: ({ isJudge, system }) => (isJudge ? verdict(true) : system.slice(40, 80)),
    });
    box.remove(".git");
    box.git("init", "-q", "..");
    const commit = () => ["add -A", "commit -qm Save"].map((line) => box.git(...line.split(" ")));
    commit();
    box.git("checkout", "-qb", "other");
    rule(7, "Theirs.")(box);
    await box.cli("record");
    if (how === "stash") box.git("stash", "-u");
    else commit();
    box.git("checkout", "-q", "main");
    rule(7, "Ours.")(box);
    await box.cli("record");
    commit();
    expect(() => (how === "stash" ? box.git("stash", "pop") : box.git("cherry-pick", "other"))).toThrow();
    box.git("checkout", "--theirs", AGENT);
    expect((await box.cli("resolve", NO_KEY)).stdout).toBe(
      "3 snapshots resolved and staged.\nNothing is left to record.\n",
    );
    const run = await box.json("run --mode replay --base HEAD");
    expect(run.base).toMatchObject({ changed: 3, prompts: [{ lines: ["- Ours.", "+ Theirs."], cases: 3 }] });
  },
);

test("the samples that one branch added stay beside the other's verdicts", async () => {
  const { box } = await diverged(() => "record --samples 5", criterion("Short?"));
  expect((await box.cli("resolve", NO_KEY)).stdout).toContain("Nothing is left");
  expect(box.calls().filter(({ kind }) => kind === "answer")).toHaveLength(15);
});

test.each([
  ["a case with only a simulated user", { simulatedUser: { goal: "Ask", model: "main:large", maxTurns: 1 } }, []],
  ["a file of --model", { prompt: "Hi" }, ["--model", "other"]],
])("%s takes the side that fits", async (_name, suite, flags) => {
  const script = ({ isJudge, number }) => (isJudge ? verdict(true) : `Reply ${number}`);
  const { box } = await setUp({ script, suite });
  await box.cli(["record", ...flags]);
  box.commit();
  box.git("checkout", "-qb", "other");
  box.write({ [SUITE]: { ...suite, expect: [{ judge: "Kind?" }] } });
  await box.cli(["record", "--force", ...flags]);
  box.commit();
  box.git("checkout", "-q", "main");
  await box.cli(["record", "--force", ...flags]);
  box.commit();
  expect(() => box.git("merge", "other")).toThrow();
  await box.cli("resolve", NO_KEY);
  expect(box.git("diff", "other")).toBe("");
});

test("extra samples follow a row that both branches renumbered", async () => {
  const rows = (...all) => ({ prompt: "{{q}}", cases: all.map((q, index) => ({ name: String(index), vars: { q } })) });
  const { box } = await setUp({ script: ({ number }) => `Reply ${number}`, suite: rows("a") });
  await box.cli("record");
  box.commit();
  box.git("branch", "other");
  for (const [branch, first, command] of [
    ["other", "y", "record --samples 2"],
    ["main", "z", "record"],
  ]) {
    box.git("checkout", "-q", branch);
    box.write({ [SUITE]: rows(first, "a") });
    await box.cli(command);
    box.commit();
  }
  expect(() => box.git("merge", "other")).toThrow();
  box.write({ [SUITE]: rows("z", "y", "a") });
  await box.cli("resolve", NO_KEY);
  expect((await box.json("run --mode replay --samples 2")).statuses).toEqual(["errored", "passed", "passed"]);
});
