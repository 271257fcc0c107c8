import { expect, test } from "vitest";
import { AGENT, agentProject } from "../support/agent-project.js";
import { NO_KEY, SUITE, verdict } from "../support/project.js";

const REPORTERS = ["plain", "junit", "github", "markdown", "html"];
const toFiles = REPORTERS.flatMap((name) => ["--reporter", `${name}=out.${name}`]);
const timesIn = (box, text) => REPORTERS.map((name) => box.read(`out.${name}`).split(text).length - 1);
const standings = ({ cases }) => cases.map(({ sinceBase }) => `${sinceBase.kind}, was ${sinceBase.before}`);

const REPLIES = { one: ["Good.", "Rude."], two: ["Rude.", "Good."], three: ["Good.", "Good indeed."] };
function script({ isJudge, question, system }) {
  if (isJudge) return verdict(!question.includes("Rude."));
  return (REPLIES[question.split(" ").at(-1)] ?? ["Good.", "Good."])[Number(system.includes("Edited."))];
}

async function edited(suite) {
  const project = await agentProject({ script, suite });
  project.box.edit(AGENT, "Rule 7.", "Edited.");
  return project;
}

test("--base says what an edit broke and fixed, and shows the edit once in every report", async () => {
  const { box, standIn } = await edited();
  box.write({ [SUITE]: `${box.read(SUITE)}  - { name: four, vars: { word: four } }\n` });
  await box.cli("record");
  const [calls, stored] = [standIn.count, box.snapshots()];
  const run = await box.json(["run", "--base", "HEAD", ...toFiles], NO_KEY);
  expect(standings(run)).toEqual([
    "broken, was passed",
    "fixed, was failed",
    "changed, was passed",
    "added, was absent",
  ]);
  expect(run.base).toMatchObject({
    ...{ broken: 1, fixed: 1, changed: 1, added: 1, unknown: 0 },
    passRate: { cases: 3, before: { value: 0.667 }, after: { value: 0.667 }, difference: { value: 0, isClear: false } },
    prompts: [{ lines: ["- Rule 7.", "+ Edited."], cases: 3 }],
  });
  expect([run.code, run.summary.replayedCalls, standIn.count, box.snapshots()]).toEqual([1, 8, calls, stored]);
  expect([timesIn(box, "+ Edited."), timesIn(box, "Prompt changed in 3 cases")]).toEqual([
    REPORTERS.map(() => 1),
    REPORTERS.map(() => 1),
  ]);
  expect(box.read("out.plain")).toMatch(
    /^\s+llmtest.*\n\n Since HEAD: 1 broken, 1 fixed, 1 changed, 1 added.*\n Pass rate[\s\S]*BROKEN[\s\S]*fixed/,
  );
  expect(box.read("out.markdown")).toMatch(/1 broken[\s\S]*#### Broken[\s\S]*#### Fixed[\s\S]*#### Changed/);
});

test("today's checks decide the old replies, and one that lacks a verdict is unknown unless another check fails", async () => {
  const { box } = await edited({ expect: [{ contains: "." }] });
  box.edit(SUITE, "- contains: .", "- contains: Good\n  - judge: New?");
  await box.cli("record");
  const run = await box.json("run --base HEAD", NO_KEY);
  expect(standings(run)).toEqual(["changed, was unknown", "fixed, was failed", "changed, was unknown"]);
  expect(run.base).toMatchObject({ broken: 0, unknown: 2, passRate: { cases: 1 } });
});

test("a new criterion on a reply that stayed the same breaks nothing", async () => {
  const { box } = await agentProject({ script, suite: { expect: [{ contains: "." }] } });
  box.edit(SUITE, "- contains: .", "- judge: New?");
  const run = await box.json("record --base HEAD");
  expect(standings(run)).toEqual(["same, was passed", "same, was failed", "same, was passed"]);
});

test("old tool calls, turns and samples are played in their order", async () => {
  const calling = (request) => {
    if (request.isJudge || request.system.includes("Edited.")) return script(request);
    return request.body.messages.at(-1).role === "tool" ? "Good." : { toolCalls: [{ name: "lookup", arguments: {} }] };
  };
  const turns = [
    { user: "Hi", expect: [{ judge: "Kind?" }] },
    { user: "More", expect: [{ judge: "Kind?" }] },
  ];
  const suite = { prompt: undefined, samples: 2, expect: [{ toolCalled: "lookup" }], cases: [{ name: "talk", turns }] };
  const { box } = await agentProject({ script: calling, suite });
  box.edit(AGENT, "Rule 7.", "Edited.");
  expect(standings(await box.json("record --base HEAD"))).toEqual(["broken, was passed"]);
});

test("an edit that is not yet recorded is unknown, and merged shards say what one run says", async () => {
  const { box } = await edited();
  expect((await box.json("run --mode replay --base HEAD")).base).toMatchObject({ unknown: 3, broken: 0, fixed: 0 });
  await box.cli("record");
  for (const index of [1, 2]) await box.cli(`run --base HEAD --shard ${index}/2 --reporter json=${index}.json`);
  expect((await box.json("merge 1.json 2.json")).base).toEqual((await box.json("run --base HEAD")).base);
});

test.each([
  ["the agent", AGENT, "Rule 7.", "Edited.", "+ Edited."],
  ["a template", SUITE, "Say {{word}}", "Spell {{word}}", "+ user: Spell"],
])("a miss from an edit of %s is shown once in every report", async (_what, file, from, to, line) => {
  const { box } = await agentProject();
  box.edit(file, from, to);
  expect((await box.json(["run", "--mode", "replay", ...toFiles])).summary.errored).toBe(3);
  // The page holds it for its top and for the first case.
  expect(timesIn(box, line)).toEqual([1, 1, 1, 1, 2]);
  expect(box.read("out.junit").match(/<error /g).length).toBe(3);
  for (const name of REPORTERS)
    expect(box.read(`out.${name}`)).toMatch(/The same for 2 more cases|3 cases errored alike/);
});

test("errors that differ only in a request's id are one, and others are not", async () => {
  const { box, standIn } = await agentProject();
  const refusal = (message) => ({ status: 400, body: { error: { message } } });
  standIn.script = ({ question }) =>
    refusal(question.endsWith("three") ? "Too long." : `No credit (req_0000000000${standIn.count}${question.at(-1)}).`);
  const { stdout } = await box.cli("record --force --reporter markdown");
  expect([stdout.match(/No credit/g).length, stdout.match(/Too long/g).length]).toEqual([1, 1]);
});

test("errors that name different models are not one", async () => {
  const { box, standIn } = await agentProject();
  standIn.script = ({ question }) => ({
    status: 400,
    body: { error: { message: `No quota for model-${question.split(" ").at(-1)}-20250101.` } },
  });
  expect((await box.cli("record --force --reporter markdown")).stdout.match(/No quota/g).length).toBe(3);
});

test("stored samples that this run does not ask for are no change", async () => {
  const { box } = await agentProject();
  await box.cli("record --samples 2");
  box.commit();
  box.edit(SUITE, "- judge: Kind?", "- judge: Kind?\n  - judge: New?");
  expect(standings(await box.json("record --base HEAD"))).toEqual(Array(3).fill("same, was passed"));
});

test.each([
  ["put before", ["Say one"], ["Hello", "Say one"]],
  ["taken from before", ["Hello", "Say one"], ["Say one"]],
])("with a turn %s it, no check is run on the reply to another question", async (_how, before, after) => {
  const suiteOf = (questions) => ({
    ...{ agent: "helper", prompt: undefined, expect: undefined },
    cases: [
      {
        name: "talk",
        turns: questions.map((user) => ({ user, expect: [{ contains: user }] })),
      },
    ],
  });
  const { box } = await agentProject({ suite: suiteOf(before) });
  box.write({ [SUITE]: suiteOf(after) });
  expect(standings(await box.json("record --base HEAD"))).toEqual(["changed, was unknown"]);
});
