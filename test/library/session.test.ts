import { expect, onTestFinished, test } from "vitest";
import * as library from "../../src/index.js";
import { inTurn, setUp, verdict } from "../support/project.js";

const { Session, withSession } = library;

function open(box, options) {
  const session = new Session({ cwd: box.root, env: box.env, ...options });
  onTestFinished(() => session.close());
  return session;
}

test("the public names stay", () => {
  expect(Object.keys(library).sort().join(" ")).toBe(
    "DocumentsError InvalidOutputError MissingKeyError NoVerdictError PLACEHOLDER_KEY ProviderError Session SnapshotMissError UserError " +
      "agent ask askOrThrow currentSession findJson findToolCalls judge loadProject recordingFetch recordingModel schema schemaOfType " +
      "setDefaultJudge setSessionFinder validate withSession",
  );
});

test("a project runs, and gives the report that the CLI prints", async () => {
  const { box } = await setUp({ suite: { prompt: "Hi", expect: [{ judge: "Kind?" }] } });
  await box.cli("record");
  const report = await (await library.loadProject({ cwd: box.root, env: {} })).run({ mode: "replay" });
  expect(report).toEqual((await box.json()).report);
});

test("a model streams, calls its hooks, and replays with no key", async () => {
  const { box } = await setUp({
    script: inTurn({ status: 429, headers: { "retry-after": "0" }, body: {} }, "Hello"),
    client: { retries: 1 },
  });
  const seen = [];
  const hooks = Object.fromEntries(
    ["onRequest", "onResponse", "onCacheHit", "onRetry"].map((name) => [name, ({ kind }) => seen.push(kind)]),
  );
  const pieces = [];
  for await (const piece of open(box, { hooks }).model().stream("Hi")) pieces.push(piece);
  const keyless = open(box, { hooks, env: {} }).model("main:small");
  expect([pieces, (await keyless.reply("Hi")).text, seen]).toEqual([
    ["He", "llo"],
    "Hello",
    ["request", "retry", "response", "cache-hit"],
  ]);
  await expect(keyless.reply("Other")).rejects.toBeInstanceOf(library.MissingKeyError);
  await expect(open(box, { mode: "replay" }).model().reply("Other")).rejects.toBeInstanceOf(library.SnapshotMissError);
});

test("a model of one's own is recorded, and can be the default judge", async () => {
  const { box, standIn } = await setUp();
  let calls = 0;
  const own = { id: "mine", reply: async () => ({ text: verdict(false, `Call ${++calls}`, 0.6), finish: "stop" }) };
  library.setDefaultJudge(own);
  onTestFinished(() => library.setDefaultJudge(undefined));
  for (const session of [open(box), open(box)]) {
    const reply = await withSession(session, () => library.recordingModel(own).reply("Hi"));
    expect(await session.judge(reply, "Kind?", { threshold: 0.5 })).toEqual({
      pass: true,
      score: 0.6,
      reasoning: "Call 2",
    });
  }
  expect([calls, standIn.count]).toEqual([2, 0]);
  await expect(open(box).judge(undefined, "Kind?")).rejects.toThrow("no text to judge");
});

test("a typed ask gives its value or its errors, or throws", async () => {
  const { box } = await setUp({ script: '{"value": 7}' });
  const session = open(box);
  expect(await session.ask("Count", "number")).toEqual({
    valid: true,
    value: 7,
    raw: '{"value": 7}',
    errors: [],
    attempts: 1,
  });
  const errors = [{ path: "$.value", message: "must be <= 5" }];
  expect(await session.ask("Count", { kind: "number", max: 5, retries: 1 })).toMatchObject({
    valid: false,
    value: undefined,
    errors,
    attempts: 2,
  });
  await expect(session.askOrThrow("Count", { kind: "number", max: 5, retries: 0 })).rejects.toMatchObject({
    name: "InvalidOutputError",
    errors,
  });
  expect(await library.validate({ type: "string" }, 1)).toEqual([{ path: "$", message: "must be of type string" }]);
});

test("an agent uses tools, contexts and toolkits that are given in code", async () => {
  const toolCalls = [
    { name: "add", arguments: { a: 1 } },
    { name: "row_count" },
    { name: "navigate", arguments: { route: "Form", args: { n: "2" } } },
    { name: "add", arguments: { a: 0 } },
  ];
  const { box, standIn } = await setUp({
    script: inTurn({ toolCalls }, "Done"),
    files: { "guide.md": "Adding is easy." },
  });
  const tools = {
    add: { run: ({ a }) => (a ? a + 1 : Promise.reject(new Error("Zero"))) },
    db: { collections: { row: { data: [{ id: 1 }] } } },
    app: { routes: { Form: { params: { n: "int" } } } },
    guide: { docs: { files: ["guide.md"] } },
  };
  const chat = await open(box, { tools, contexts: { tone: { instructions: "Be warm." } } }).agent({
    instructions: "Help.",
    use: ["tone"],
    tools: Object.keys(tools),
  });
  const turn = await chat.send("Is adding easy?");
  expect(turn).toMatchObject({
    text: "Done",
    navigations: [{ route: "Form", args: { n: 2 } }],
    docs: { chunks: [{ file: "guide.md" }] },
  });
  expect(library.findToolCalls(turn, "add")).toMatchObject([{ result: 2, error: null }, { error: "Zero" }]);
  expect(library.findToolCalls(turn, { name: "row_count", result: { count: 1 } })).toHaveLength(1);
  expect(standIn.requests[0].system).toMatch(/^Help\.\n\nBe warm\./);
});

test("sessions that share a name keep each other's calls", async () => {
  const { box } = await setUp();
  await Promise.all(["a", "b", "c"].map((prompt) => open(box).model().reply(prompt)));
  expect(box.calls()).toHaveLength(3);
});

test.each([
  ["a typo in the config", { clint: "main" }, (session) => session.model().reply("Hi")],
  ["an unknown client", {}, (session) => session.ask("Hi", "yesNo", { client: "mian" })],
  ["an unknown agent", {}, (session) => session.agent("nobody")],
  ["no model", { clients: {}, judge: undefined }, (session) => session.model().reply("Hi")],
  ["no judge", { clients: {}, judge: undefined }, (session) => session.judge("Hi", "Kind?")],
])("a session remembers %s, even if the error was caught", async (_fault, config, act) => {
  const { box } = await setUp({ config });
  const session = open(box, { onWarning() {} });
  await expect(act(session)).rejects.toThrow();
  await expect(session.close({ strict: true })).rejects.toThrow("got no reply");
});

test("a judgement that cannot fail is warned of", async () => {
  const { box } = await setUp({ script: verdict(true, "Fine.", 1) });
  const warnings = [];
  const session = open(box, { onWarning: (message) => warnings.push(message) });
  await session.judge("Hi", "Kind?", { threshold: 0 });
  await session.judge("", "Kind?");
  expect(warnings).toEqual([expect.stringContaining("threshold: 0"), expect.stringContaining("is empty")]);
});
