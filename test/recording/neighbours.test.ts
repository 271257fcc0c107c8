// A recording belongs to its request, whatever its case is called.
import { renameSync } from "node:fs";
import { expect, test } from "vitest";
import { Session } from "../../src/index.js";
import { filledIn, valuesIn } from "../../src/recording/format/template.js";
import { CONFIG, NO_KEY, SUITE, setUp, verdict } from "../support/project.js";
import { seeded } from "../support/wire.js";

const numbered = ({ isJudge, number }) => (isJudge ? verdict(true) : `Reply ${number}`);
const table = (questions, more) => ({
  prompt: "{{question}}",
  cases: questions.map((question, index) => ({ name: String(index + 1), vars: { question } })),
  ...more,
});
const outputs = async (box, flags = "") =>
  (await box.json(`run --mode replay ${flags}`.trim(), NO_KEY)).cases.map(({ output }) => output);

test("a new first row costs one call, and each row keeps its reply and its extra samples", async () => {
  const { box, standIn } = await setUp({ script: numbered, suite: table(["a", "b", "c"]) });
  await box.cli("record --samples 2");
  const before = await outputs(box);
  box.write({ [SUITE]: table(["new", "a", "b", "c"]) });
  await box.cli("record -t 1");
  await box.cli("prune");
  expect([await outputs(box), standIn.count]).toEqual([["Reply 7", ...before], 7]);
  expect((await box.json("run --mode replay --samples 2")).statuses).toEqual(["errored", "passed", "passed", "passed"]);
  expect(box.calls()).toHaveLength(7);
});

test("a model and a variant that make one request share one reply, whichever stands first", async () => {
  const variants = { large: { model: "large" }, current: {} };
  const { box, standIn } = await setUp({
    script: numbered,
    suite: { prompt: "Hi", models: ["small", "large"], variants },
  });
  expect((await box.json("record --dry-run")).dryRun.answers).toBe(2);
  const [ofVariant, , ofModel] = (await box.json("record")).cases;
  expect([standIn.count, ofVariant.output]).toEqual([2, ofModel.output]);
  box.write({ [SUITE]: { prompt: "Hi", model: "large" } });
  expect(await outputs(box)).toEqual([ofModel.output]);
});

test("--force and drift ask for each of two cases that are alike", async () => {
  const { box, standIn } = await setUp({ script: numbered, suite: table(["a", "a"]) });
  for (const command of ["record", "record --force", "drift"]) await box.cli(command);
  expect(standIn.count).toBe(5);
});

test("a case that shares a masked reply still has its leak check see through the mask", async () => {
  const cases = ["4111", "9999", "4111 1111"].map((digits) => ({
    name: digits,
    expect: [{ not: { contains: digits } }],
  }));
  const { box, standIn } = await setUp({
    script: "It is 4111 1111.",
    config: { redact: ["\\d{4} \\d{4}"] },
    suite: { prompt: "Hi", cases },
  });
  const expected = ["failed", "passed", "failed"];
  expect([(await box.json("record --concurrency 1")).statuses, standIn.count]).toEqual([expected, 1]);
  expect((await box.json("run", NO_KEY)).statuses).toEqual(expected);
  box.write({ [SUITE]: { prompt: "Hi", cases: cases.map((each) => ({ ...each, name: `was ${each.name}` })) } });
  expect((await box.json("run", NO_KEY)).statuses).toEqual(expected);
});

const toolModule = (says) => `export default { description: "Looks it up.", run: () => "${says}" };`;
const lookingUp = (module, variants) => ({ prompt: "Hi", tools: { look: { module } }, variants });
const withModules = (suite) =>
  setUp({
    script: ({ results }) => results[0] ?? { toolCalls: [{ name: "look", arguments: {} }] },
    files: { "prompts/old.mjs": toolModule("loser"), "prompts/new.mjs": toolModule("winner") },
    suite,
  });

test("a promoted variant's tool replays its own result, though the model could not tell the two apart", async () => {
  const variants = { current: {}, better: { tools: { look: { module: "./new.mjs" } } } };
  const { box, standIn } = await withModules(lookingUp("./old.mjs", variants));
  await box.cli("record");
  expect(await outputs(box)).toEqual(["loser", "winner"]);
  box.write({ [SUITE]: lookingUp("./new.mjs") });
  box.remove("prompts/old.mjs");
  expect(await outputs(box)).toEqual(["winner"]);
  await box.cli("prune");
  expect([await outputs(box), JSON.stringify(box.snapshots()).includes("loser")]).toEqual([["winner"], false]);
  expect(standIn.count).toBe(3);
});

test("a tool's module may move or be edited, but another module is a miss", async () => {
  const { box } = await withModules(lookingUp("./old.mjs"));
  await box.cli("record");
  box.write({ [SUITE]: lookingUp("./new.mjs") });
  expect((await box.json("run --mode replay")).first.message).toContain("comes from another module");
  renameSync(box.path("prompts/old.mjs"), box.path("prompts/moved.mjs"));
  box.write({ [SUITE]: lookingUp("./moved.mjs") });
  expect(await outputs(box)).toEqual(["loser"]);
  box.write({ [SUITE]: lookingUp("./old.mjs"), "prompts/old.mjs": toolModule("edited") });
  expect(await outputs(box)).toEqual(["loser"]);
});

test("accepting one case's drift leaves its neighbour the call that it was borrowing", async () => {
  const { box } = await setUp({ script: numbered, suite: table(["a", "b"]) });
  await box.cli("record");
  const [, second] = await outputs(box);
  box.write({ [SUITE]: table(["b", "a"]) });
  await box.cli("drift");
  expect((await box.cli("review --accept -t 2")).code).toBe(0);
  expect((await outputs(box))[0]).toBe(second);
  expect((await box.cli("review --accept")).code).toBe(0);
});

test.each([".llmtest", ".llm-cache"])("nothing is paid for where %s cannot be written", async (folder) => {
  const { box, standIn } = await setUp({ files: { [folder]: "A file is in the way." } });
  expect(await box.cli("record --force")).toMatchObject({ code: 2, stderr: expect.stringContaining("Cannot write") });
  expect([(await box.cli("record")).code, standIn.count]).toEqual([1, 0]);
});

test("a skill that is renamed has other requests, so its recordings cannot move", async () => {
  const skill = (name) => ({
    [`skills/${name}/SKILL.md`]: `---\nname: ${name}\ndescription: Helps.\n---\nHelp.`,
    [`skills/${name}/evals/evals.json`]: { skill_name: name, evals: [{ id: 1, prompt: "Hi", assertions: ["Kind"] }] },
  });
  const { box } = await setUp({ suite: null, files: skill("help") });
  await box.cli("record skills");
  box.remove("skills/help");
  box.write(skill("assist"));
  expect((await box.json("run skills --mode replay")).statuses).toEqual(["errored"]);
  expect((await box.cli("prune --dry-run")).stdout).toContain("1 snapshot to remove, 0 to move");
});

const RULES = Array.from({ length: 200 }, (_unused, index) => `Rule ${index}: be kind, brief and exact.`).join("\n");

test.each(["instructions", "prompt"])(
  "long %s with a var are stored once, masked, and still explain a miss",
  async (key) => {
    const text = `You serve {{question}}. Card 4111.\n${RULES}\n{% if question == "3" %}Hurry.{% endif %}\nEnd.`;
    const suite = table([..."0123456789"], { [key]: text });
    const { box } = await setUp({ suite, config: { redact: ["4111"] } });
    await box.cli("record");
    const stored = Object.values(box.snapshots()).join("");
    expect([stored.split("Rule 7:").length - 1, stored.includes("Card 4111"), stored.length < 18_000]).toEqual([
      1,
      false,
      true,
    ]);
    expect(JSON.stringify(box.calls())).toMatch(/You serve 3\. Card \[redacted\]\..*Hurry\./);
    box.edit(SUITE, "Rule 7:", "Law 7:");
    expect((await box.json("run --mode replay")).first.message).toMatch(/changed:\n- Rule 7:.*\n\+ Law 7:/);
    box.edit(CONFIG, "4111", "4112");
    box.edit(SUITE, "Law 7:", "Rule 7:");
    box.remove(".llm-cache/_shared");
    expect((await box.json("run --mode replay")).summary.passed).toBe(10);
  },
);

test("any text comes back from its template and its values", () => {
  const random = seeded(5);
  const pieces = ["{{a}}", "{%- if b -%}", "{% endif %}", " ", "\n", "x", "xy", "{", "}}", RULES.slice(0, 600)];
  const mixed = () => Array.from({ length: 8 }, () => pieces[Math.floor(random() * pieces.length)]).join("");
  let found = 0;
  for (let round = 0; round < 2000; round++) {
    const template = mixed();
    const text = random() < 0.5 ? mixed() : template.replace(/\{[{%].*?[}%]\}/g, mixed);
    const values = valuesIn(text, template);
    if (values && ++found) expect(filledIn(template, values)).toBe(text);
  }
  expect(found).toBeGreaterThan(300);
});

test("a check says itself whether it seeks an absence, whatever its value holds", async () => {
  const suite = (expect) => ({ prompt: "Hi", expect });
  const script = '{"count": 0, "not": 1, "card": "4111"}';
  const { box } = await setUp({ script, config: { redact: ["4111"] }, suite: suite([]) });
  await box.cli("record");
  const checks = [
    { value: { count: 0 } },
    { value: { not: 1 } },
    { schema: { not: { required: ["a"] } } },
    { any: [{ regex: "^(?!x)" }] },
  ];
  box.write({ [SUITE]: suite(checks) });
  expect((await box.json()).first.checks.map(({ status }) => status)).toEqual([
    "passed",
    "passed",
    "errored",
    "errored",
  ]);
});

test("a new case runs a tool that has been edited since its twin was recorded", async () => {
  const suite = (...names) => ({ ...lookingUp("./old.mjs"), cases: names.map((name) => ({ name })) });
  const { box } = await withModules(suite("a"));
  await box.cli("record");
  box.write({ [SUITE]: suite("a", "b"), "prompts/old.mjs": toolModule("edited") });
  expect((await box.json("record")).cases.map(({ output }) => output)).toEqual(["loser", "edited"]);
});

test("two cases that start alike and end differently each find their own file after a rename", async () => {
  const ends = ["good", "bad"];
  const script = ({ results }) =>
    results.length > 0 ? ends.shift() : { toolCalls: [{ name: "look", arguments: {} }] };
  const suite = (word) => ({
    prompt: "Hi",
    tools: { look: { returns: "x" } },
    cases: [1, 2].map((n) => ({ name: `${word} ${n}` })),
  });
  const { box } = await setUp({ script, suite: suite("try") });
  await box.cli("record --force --concurrency 1");
  box.write({ [SUITE]: suite("run") });
  expect(await outputs(box)).toEqual(["good", "bad"]);
  await box.cli("prune");
  expect(await outputs(box)).toEqual(["good", "bad"]);
});

test("a test takes no other test's tool result, nor the reply of another's model in code", async () => {
  const files = { "look.mjs": 'export default { description: "Looks.", run: () => globalThis.stateUnderTest };' };
  const script = ({ results }) => results[0] ?? { toolCalls: [{ name: "look", arguments: {} }] };
  const { box, standIn } = await setUp({
    script,
    files,
    suite: null,
    config: { tools: { look: { module: "./look.mjs" } } },
  });
  for (const name of ["first", "second"]) {
    globalThis.stateUnderTest = name;
    const session = new Session({ cwd: box.root, env: box.env, suite: "tests", name });
    const own = session.wrap({ id: "mine", reply: async () => ({ text: name, finish: "stop" }) });
    const said = [await (await session.agent({ tools: ["look"] })).send("Hi"), await own.reply("Hi")];
    await session.close();
    expect(said.map(({ text }) => text)).toEqual([name, name]);
  }
  expect(standIn.count).toBe(3);
});

test("each test's session with an application hears all its turns", async () => {
  const client = { api: "http", body: { question: "{{prompt}}", id: "{{conversationId}}" }, reply: "answer" };
  const { box, standIn } = await setUp({
    script: () => ({ status: 200, body: { answer: "Yes." } }),
    suite: null,
    client,
  });
  for (const name of ["first", "second"]) {
    const session = new Session({ cwd: box.root, env: box.env, suite: "tests", name, onWarning() {} });
    const chat = await session.agent({});
    for (const turn of ["Hello", name]) await chat.send(turn);
    await session.close();
  }
  expect(standIn.requests.map(({ body }) => body.question)).toEqual(["Hello", "first", "Hello", "second"]);
});

test("a dry run counts the conversations that part after a shared start", async () => {
  const cases = ["x", "y"].map((goal) => ({ name: goal, simulatedUser: { goal, model: "main:large", maxTurns: 2 } }));
  const { box, standIn } = await setUp({
    script: numbered,
    suite: { prompt: "Hi", expect: [{ judge: "Kind?" }], cases },
  });
  const { answers, verdicts } = (await box.json("record --dry-run")).dryRun;
  await box.cli("record");
  expect([answers + verdicts, verdicts]).toEqual([standIn.count, 2]);
});
