import { expect, test } from "vitest";
import { APIS, CONFIG, inTurn, NO_KEY, SUITE, setUp } from "../support/project.js";

const call = (name, args = {}) => ({ toolCalls: [{ name, arguments: args }] });
const NUMBER = { type: "object", properties: { n: { type: "number" } }, required: ["n"] };
const TOOLS = {
  date: { description: "Today", returns: "2031-05-04" },
  double: { module: "./tools.ts#double" },
  broken: { throws: "Out of order" },
};
const files = {
  "tools.ts": `export const double = { parameters: ${JSON.stringify(NUMBER)}, run: ({ n }: { n: number }) => ({ twice: n * 2 }) };
    export const dice = { run: () => Math.random() };`,
};
const withTools = (script, suite, more = {}) =>
  setUp({
    script,
    files,
    config: { tools: TOOLS },
    suite: { prompt: "Hi", tools: Object.keys(TOOLS), ...suite },
    ...more,
  });

test.each(APIS)("%s: a conversation of two steps, with parallel calls, records and replays", async (api) => {
  const script = inTurn(
    { toolCalls: [{ name: "date" }, { name: "double", arguments: { n: 2 } }] },
    call("double", { n: 4 }),
    "Done",
  );
  const checks = [
    { toolOrder: ["date", "double"] },
    { toolCalled: { name: "double", times: 2 } },
    { toolCalled: { name: "double", arguments: { n: 4 }, result: { twice: 8 } } },
  ];
  const { box, standIn } = await withTools(script, { expect: checks }, { client: { api } });
  const live = await box.json();
  expect(live.first).toMatchObject({ status: "passed", output: "Done", usage: { inputTokens: 60, outputTokens: 30 } });
  expect(standIn.requests[2].results).toEqual(["2031-05-04", '{"twice":4}', '{"twice":8}']);
  standIn.stop();
  expect((await box.json("run", NO_KEY)).first).toMatchObject({ status: "passed", toolCalls: live.first.toolCalls });
});

test("a replayed Gemini call keeps its signature when the next turn runs live", async () => {
  const parts = [{ functionCall: { name: "date", args: {} }, thoughtSignature: "c2ln" }];
  const script = inTurn({ status: 200, body: { candidates: [{ content: { parts }, finishReason: "STOP" }] } }, "Done");
  const { box, standIn } = await withTools(script, {}, { client: { api: "gemini" } });
  await box.cli();
  box.edit(CONFIG, "2031-05-04", "2031-05-05");
  expect((await box.json()).summary).toMatchObject({ replayedCalls: 1, liveCalls: 1 });
  expect(standIn.requests[2].body.contents.slice(1)).toEqual([
    { role: "model", parts },
    { role: "user", parts: [{ functionResponse: { name: "date", response: { output: "2031-05-05" } } }] },
  ]);
});

test("an error, an unknown tool and invalid arguments go back to the model, and are reported", async () => {
  const toolCalls = [
    { name: "broken" },
    { name: "nothing" },
    { name: "double", arguments: { n: "x" } },
    { name: "double", arguments: '{"n":' },
  ];
  const { box, standIn } = await withTools(inTurn({ toolCalls }, "Sorry"), {
    expect: [{ toolCalled: { name: "broken", error: "Out of" } }, { toolCalled: { name: "double", error: false } }],
  });
  const { first } = await box.json();
  const errors = [
    "Out of order",
    'There is no tool "nothing". The tools are: date, double, broken.',
    "Invalid arguments: $.n must be of type number.",
    "The arguments are not a JSON object.",
  ];
  expect(first.toolCalls.map(({ error }) => error)).toEqual(errors);
  expect(standIn.requests[1].results).toEqual(errors.map((error) => `Error: ${error}`));
  expect(first.checks).toMatchObject([
    { status: "passed" },
    { status: "failed", message: expect.stringContaining('double({"n":"x"}) failed: Invalid') },
  ]);
});

test("the user's maxSteps stops the loop; the default fails the case", async () => {
  const { box } = await withTools(call("date"), { cases: [{ name: "set", maxSteps: 2 }, { name: "default" }] });
  const { cases } = await box.json();
  expect(cases[0]).toMatchObject({
    status: "passed",
    finish: "tool-calls",
    toolCalls: [{ result: "2031-05-04" }, { result: null, error: null }],
  });
  expect(cases[1]).toMatchObject({
    status: "failed",
    message: expect.stringContaining("after 10 replies"),
    calls: { live: 8, replayed: 2 },
  });
});

test("a forced tool is forced only once, and a case can override a tool's outcome", async () => {
  const { box, standIn } = await withTools(inTurn(call("double", { n: 1 }), "Done"), {
    options: { toolChoice: "double" },
    cases: [{ tools: { double: { returns: 0 } } }],
  });
  expect((await box.json()).first.toolCalls).toMatchObject([{ result: 0 }]);
  expect(standIn.requests.map(({ body }) => body.tool_choice?.function.name)).toEqual(["double", undefined]);
  expect(standIn.requests[0].body.tools[1].function.parameters).toEqual(NUMBER);
});

test("a random result replays the same; with replay: false the change is an explained miss", async () => {
  const script = ({ results }) => results[0] ?? call("dice");
  const { box } = await setUp({
    script,
    files,
    config: { tools: { dice: { module: "./tools.ts#dice", replay: true } } },
    suite: { prompt: "Roll", tools: ["dice"] },
  });
  const { output } = (await box.json()).first;
  expect((await box.json("run --mode replay")).first).toMatchObject({ status: "passed", output });
  box.edit(CONFIG, "replay: true", "replay: false");
  expect((await box.json("run --mode replay")).first.message).toContain(
    `messages changed:\n- tool dice: ${output}\n+ tool dice: 0.`,
  );
});

test("each turn has its own checks, and maxHistoryTurns never parts a call from its result", async () => {
  const script = ({ body }) => (body.messages.at(-1).role === "user" ? call("date") : `Answer ${body.messages.length}`);
  const turns = ["a", "b", "c"].map((user) => ({
    user,
    expect: [{ toolCalled: { name: "date", times: 1 } }, { equals: "Answer 7" }],
  }));
  const { box, standIn } = await withTools(script, {
    prompt: undefined,
    turns,
    maxHistoryTurns: 1,
    expect: [{ toolCalled: { name: "date", times: 3 } }],
  });
  const { checks } = (await box.json()).first;
  expect(checks.filter(({ status }) => status !== "passed")).toMatchObject([
    { message: 'Turn 1: Expected the reply to equal "Answer 7".\nAsked: a\nReply: Answer 3' },
  ]);
  expect(standIn.requests.at(-1).body.messages.map(({ role }) => role)).toEqual([
    "user",
    "assistant",
    "tool",
    "assistant",
    "user",
    "assistant",
    "tool",
  ]);
});

test("a module that throws on load, and a tool that hangs, give clear messages", async () => {
  const modules = {
    "bad.js": 'throw new Error("No database");',
    "slow.js": "export const run = () => new Promise(() => {});",
  };
  const tools = { bad: { module: "./bad.js" }, slow: { module: "./slow.js", timeout: "100ms" } };
  const { box } = await setUp({
    script: call("slow"),
    files: modules,
    config: { tools },
    suite: { prompt: "Hi", tools: ["bad"] },
  });
  expect(await box.cli()).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/llmtest\.config\.yaml:\d+: The module bad\.js failed to load: No database/),
  });
  box.edit(SUITE, "bad", "slow");
  expect((await box.json()).first).toMatchObject({
    status: "errored",
    message: expect.stringContaining("took longer than 0.1 s"),
  });
});

test("maxHistoryTurns keeps a system message of the turn that it drops", async () => {
  const { box, standIn } = await setUp({
    suite: { messages: [{ system: "Be brief." }], turns: ["a", "b"], maxHistoryTurns: 0 },
  });
  await box.cli();
  expect(standIn.requests[1]).toMatchObject({ system: "Be brief.", questions: ["b"] });
});
