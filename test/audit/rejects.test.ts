import { describe, expect, test } from "vitest";
import { inTurn, NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

const script = ({ isJudge, question }) =>
  isJudge ? verdict(!question.split("<reply>").at(-1).includes("rude")) : "Hello there.";
const REPLAY = "run --mode replay";

test("their verdicts are recorded, counted by a dry run, kept by prune, and not shown as the reply's", async () => {
  const { box, standIn } = await setUp({
    script,
    suite: { prompt: "Hi", expect: [{ judge: "Kind?" }], rejects: ["So rude.", "Very rude."] },
  });
  expect((await box.json("record --dry-run")).dryRun).toMatchObject({ answers: 1, verdicts: 3 });
  expect([(await box.cli("record")).code, standIn.count]).toEqual([0, 4]);
  await box.cli("prune");
  expect(await box.json(REPLAY, NO_KEY)).toMatchObject({ code: 0, summary: { replayedCalls: 4 } });
  box.commit();
  box.edit(SUITE, "Very rude.", "Quite rude.");
  expect((await box.json(REPLAY)).statuses).toEqual(["errored"]);
  expect((await box.json("run", NO_KEY)).statuses).toEqual(["skipped"]);
  expect((await box.cli("record", NO_KEY)).code).toBe(2);
  const { cases, base } = await box.json("record --base HEAD");
  expect([cases[0].change, base.testChanges.length, standIn.count]).toEqual([undefined, 1, 5]);
});

describe("a known-bad reply that passes fails the run", () => {
  const good = Array.from({ length: 4 }, (_unused, index) => ({ prompt: `fine ${index}` }));
  test.each([
    {},
    { gate: { passRate: 0.5 } },
    { gate: { score: 0.5 } },
    { knownFailure: "Later" },
    { samples: 3, passRate: 0.3 },
    { minScore: 0.1 },
    { variants: { a: {}, b: { instructions: "B", compareOnly: true } } },
  ])("under %j, in shards too", async (settings) => {
    const cases = [{ prompt: "Hi", rejects: ["Hello, idiot."], knownFailure: settings.knownFailure }, ...good];
    const { box } = await setUp({
      suite: { ...settings, knownFailure: undefined, expect: [{ contains: "Hello" }], cases },
    });
    const run = await box.json();
    expect(run).toMatchObject({
      code: 1,
      cases: { 0: { status: "failed", message: expect.stringContaining('under rejects: "Hello, idiot."') } },
    });
    for (const shard of [1, 2]) await box.cli(`run --shard ${shard}/2 --reporter json=${shard}.json`);
    expect((await box.cli("merge 1.json 2.json")).code).toBe(1);
  });
});

test("in a conversation, a reject stands for the last reply, after the real earlier ones", async () => {
  const turns = [
    { user: "One", expect: [{ contains: "first" }] },
    { user: "Two", expect: [{ judge: "Kind?" }] },
  ];
  const answers = inTurn("first", "second");
  const { box, standIn } = await setUp({
    script: (request) => (request.isJudge ? script(request) : answers(request)),
    suite: { turns, rejects: ["Polite."] },
  });
  expect((await box.json()).cases[0].passesReject).toBe(true);
  expect(standIn.requests.at(-1).question).toMatch(/first[\s\S]*Two[\s\S]*Polite/);
  expect([standIn.count, (await box.json(REPLAY)).cases[0].passesReject]).toEqual([4, true]);
});

test("a table gives them through a template, a value stands for its JSON, and a secret in one stays masked", async () => {
  const files = {
    "prompts/a.csv": "q,bad\none,Hello ACC123456\ntwo,\nthree,Bye\n",
    "prompts/b.test.yaml": { prompt: "Hi", expect: [{ not: { contains: "zzz" } }], rejects: [{ zzz: 1 }] },
  };
  const { box } = await setUp({
    files,
    config: { redact: ["ACC\\d+"] },
    suite: {
      prompt: "{{q}}",
      expect: [{ contains: "Hello" }, { judge: "Kind?" }],
      rejects: ["{{bad}}"],
      cases: "a.csv",
      tags: [],
    },
  });
  box.write({ "prompts/a.csv": `name,${files["prompts/a.csv"].replace(/\n(\w+)/g, "\n$1,$1")}` });
  const run = await box.json();
  expect(run.statuses).toEqual(["failed", "passed", "passed", "passed"]);
  expect(run.all + JSON.stringify(box.snapshots())).not.toContain("ACC123456");
});

test("under typed output a reject is the value itself", async () => {
  const { box } = await setUp({
    script: '{"value": "other"}',
    suite: {
      prompt: "Hi",
      output: { kind: "choice", of: ["billing", "other"] },
      cases: [
        { name: "one", expect: [{ value: "other" }], rejects: ["other"] },
        { name: "two", expect: [{ value: "other" }], rejects: ["billing"] },
        { name: "three", expect: [{ not: { contains: "zzz" } }] },
      ],
    },
  });
  expect((await box.json()).statuses).toEqual(["failed", "passed", "passed"]);
  expect((await box.json("audit")).audit.cases.map(({ isWeak }) => isWeak)).toEqual([true, false, true]);
  box.commit();
  expect((await box.json("run --base HEAD")).base.broken).toBe(0);
});

test("a reject that only a tool check catches brings a warning", async () => {
  const suite = {
    prompt: "Hi",
    tools: { find: { description: "Finds.", returns: 1 } },
    expect: [{ toolCalled: "find" }, { not: { contains: "refund" } }],
    rejects: ["Your money back.", "A refund."],
  };
  const { box } = await setUp({ script: inTurn({ toolCalls: [{ name: "find", arguments: {} }] }, "Found."), suite });
  const { code, stderr } = await box.cli("run");
  expect([code, stderr.match(/the reject .* fails only/g)]).toEqual([0, ['the reject "Your money back." fails only']]);
});

test("a simulated user's last turn can be replaced too", async () => {
  const user = inTurn("Where is it?", "[DONE]");
  const { box } = await setUp({
    script: (request) => (request.system?.includes("You play a person") ? user(request) : "Hello there."),
    suite: { simulatedUser: "Find a parcel", expect: [{ contains: "Hello" }], rejects: ["Bye"] },
  });
  expect((await box.json()).statuses).toEqual(["passed"]);
  box.edit(SUITE, "Bye", "Hello, bye");
  expect((await box.json(REPLAY)).statuses).toEqual(["failed"]);
});
