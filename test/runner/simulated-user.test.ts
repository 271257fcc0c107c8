import { expect, test } from "vitest";
import { NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

const isUser = ({ system }) => system.startsWith("You play a person");
const SAID = ["I want a refund.", "It is order 17.", "Thanks! [DONE]"];
const turnsSeen = ({ question }) => question.split('from="assistant"').length - 1;

function script(request) {
  const { isJudge, question, results } = request;
  if (isJudge) return verdict(true);
  if (isUser(request)) return SAID[turnsSeen(request)];
  if (!question.includes("17")) return "Which order?";
  return results.length === 0 ? { text: "One moment.", toolCalls: [{ name: "refund" }] } : "It is refunded.";
}

const suite = (user = {}, more = {}) => ({
  instructions: "HIDDEN RULES",
  tools: { refund: { returns: "HIDDEN RECEIPT" } },
  vars: { order: 17 },
  simulatedUser: {
    goal: "Get order {{order}} refunded",
    persona: "In a hurry",
    facts: { order: "{{order}}" },
    ...user,
  },
  expect: [{ toolCalled: "refund" }, { contains: "Which order?" }, { endsWith: "refunded." }, { judge: "Helpful?" }],
  ...more,
});

test("it plays until it is done, sees only what a user would, and replays with no key", async () => {
  const { box, standIn } = await setUp({ script, suite: suite() });
  const live = await box.json("record --reporter plain=plain.txt");
  expect(live).toMatchObject({
    code: 0,
    first: { simulatedUser: { ended: "done", turns: 2 }, output: "It is refunded." },
  });
  expect(box.read("plain.txt")).toContain("the user was done after 2 turns");
  const asked = standIn.requests.filter(isUser);
  expect(asked.map(({ body }) => body.model)).toEqual(["large", "large", "large"]);
  expect(asked[2].question).toMatch(
    /Get order 17 refunded.*In a hurry.*"order":"17".*Which order\?.*One moment\..*It is refunded/s,
  );
  expect(JSON.stringify(asked)).not.toContain("HIDDEN");
  expect(standIn.requests.at(-1).question).toMatch(/I want a refund.*HIDDEN RECEIPT/s);
  expect(await box.json("run", NO_KEY)).toMatchObject({
    statuses: ["passed"],
    summary: { replayedCalls: 7, liveCalls: 0 },
  });
  expect((await box.cli("list")).stdout).not.toMatch(/outdated|unusable|missing/);
});

test("the turns run out, counting the case's own prompt, and a check for absence sees every reply", async () => {
  const more = { prompt: "Hello", expect: [{ not: { contains: "Which order?" } }] };
  const endless = (request) => (isUser(request) ? "It is order 17." : script(request));
  const { box, standIn } = await setUp({ script: endless, suite: suite({ maxTurns: 3, model: "main:actor" }, more) });
  const { first } = await box.json();
  expect(first).toMatchObject({
    status: "failed",
    simulatedUser: { ended: "maxTurns", turns: 3 },
    output: "It is refunded.",
  });
  expect(standIn.requests.find(isUser).body.model).toBe("actor");
});

test("one who is done before saying anything is an error, not a pass", async () => {
  const { box } = await setUp({ script: () => "[DONE]", suite: suite({}, { expect: [{ not: { contains: "x" } }] }) });
  expect((await box.json()).first).toMatchObject({
    status: "errored",
    message: expect.stringContaining("gave no message"),
  });
});

test("another goal is a miss that says so; another judge, a dry run and drift ask the user nothing", async () => {
  const { box, standIn } = await setUp({ script, suite: suite() });
  await box.cli("record");
  expect((await box.json("judge --judge main:other")).summary).toMatchObject({ passed: 1, liveCalls: 1 });
  expect((await box.cli("drift")).code).toBe(0);
  box.write({ [SUITE]: suite({ goal: "Complain" }) });
  expect((await box.json("run --mode replay")).first.message).toMatch(/user's turn is out of date.*\+ Complain/s);
  expect((await box.json("record --dry-run")).dryRun).toMatchObject({ answers: 6, verdicts: 1 });
  expect(standIn.requests.filter(isUser)).toHaveLength(3);
});

test("a table's rows give the goals, after the suite's lead-in", async () => {
  const table = { simulatedUser: "{{wish}}", messages: [{ assistant: "Welcome." }], cases: "t.csv" };
  const brief = (request) => (isUser(request) ? (turnsSeen(request) > 1 ? "[DONE]" : "Hi.") : "Hello.");
  const { box } = await setUp({
    script: brief,
    suite: table,
    files: { "prompts/t.csv": "wish\nA refund\nA receipt\n" },
  });
  const { cases } = await box.json();
  expect(cases.map(({ name, conversation }) => [name, conversation.map(({ text }) => text)])).toEqual([
    ["A refund", ["Welcome.", "Hi."]],
    ["A receipt", ["Welcome.", "Hi."]],
  ]);
});
