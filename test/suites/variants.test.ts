import { expect, test } from "vitest";
import { SUITE, setUp } from "../support/project.js";

const script = ({ system, question, body }) => `${body.model}|${system ?? ""}|${question}`;
const rows = ({ cases }) => cases.map(({ name, variant, output }) => [name, variant, output]);
const cases = [{ vars: { q: "a" } }, { vars: { q: "b" } }];

test("each case runs on each variant, side by side and baseline first", async () => {
  const variants =
    "variants:\n  current:\n  kind: { instructions: 'Kind {{q}}' }\n  filed: { promptFile: p.txt, model: large }\n";
  const suite = `instructions: Brief\nprompt: Say {{q}}\ncases: ${JSON.stringify(cases)}\n${variants}`;
  const { box } = await setUp({
    script,
    suite: suite.replace("Say {{q}}", "'Say {{q}}'"),
    files: { "prompts/p.txt": "File {{q}}\n" },
  });
  expect(rows(await box.json())).toEqual([
    ["a", "current", "small|Brief|Say a"],
    ["a", "kind", "small|Kind a|Say a"],
    ["a", "filed", "large|Brief|File a"],
    ["b", "current", "small|Brief|Say b"],
    ["b", "kind", "small|Kind b|Say b"],
    ["b", "filed", "large|Brief|File b"],
  ]);
});

test.each([
  ["yaml", "prompt: Hi\nvariants: { v10: {}, 2: { prompt: Two }, 1: { prompt: One } }"],
  ["json", '{"prompt": "Hi", "variants": {"v10": null, "2": {"prompt": "Two"}, "1": {"prompt": "One"}}}'],
  ["toml", 'prompt = "Hi"\n[variants.v10]\n[variants.2]\nprompt = "Two"\n[variants.1]\nprompt = "One"'],
])("names that are numbers keep their order in %s", async (extension, text) => {
  const file = `prompts/a.test.${extension}`;
  const { box } = await setUp({ suite: null, files: { [file]: text } });
  expect((await box.json(["run", file])).cases.map(({ variant }) => variant)).toEqual(["v10", "2", "1"]);
});

test("a variant's model beats models, and --model beats both and says so", async () => {
  const suite = { prompt: "Hi", models: ["x", "y"], variants: { current: {}, big: { model: "large" } } };
  const { box } = await setUp({ suite });
  const runs = ({ cases }) => cases.map(({ variant, model }) => `${variant} ${model}`);
  expect(runs(await box.json())).toEqual(["current main:x", "current main:y", "big main:large"]);
  const forced = await box.json("run --model z");
  expect(runs(forced)).toEqual(["current main:z", "big main:z"]);
  expect(forced.stderr).toContain('--model replaces the model of the variant "big"');
});

test("a variant's options are laid over the suite's, and its list of tools chooses among them", async () => {
  const tools = { find: { description: "Finds", returns: "x" }, send: { description: "Sends", returns: "y" } };
  const variants = { current: {}, fewer: { tools: ["find"], options: { temperature: 1 } }, none: { tools: [] } };
  const { box } = await setUp({
    script: ({ body }) => `${body.temperature} ${body.top_p} ${(body.tools ?? []).map((tool) => tool.function.name)}`,
    suite: { prompt: "Hi", options: { temperature: 0, topP: 0.5 }, tools, variants },
  });
  expect((await box.json()).cases.map(({ output }) => output.trim())).toEqual([
    "0 0.5 find,send",
    "1 0.5 find",
    "0 0.5",
  ]);
});

test("the prompts of variants can use a table's columns, one named prompt too", async () => {
  const variants = { plain: { prompt: "{{prompt}}" }, named: { prompt: "{{name}}: {{prompt}}" } };
  const files = { "prompts/t.csv": "name,prompt\nfirst,Hi\n" };
  const { box } = await setUp({ script, suite: { variants, cases: "t.csv" }, files });
  expect((await box.json()).cases.map(({ output }) => output)).toEqual(["small||Hi", "small||first: Hi"]);
});

test("cases whose own keys hide a variant's are named, and refused if that is all of them", async () => {
  const suite = { prompt: "Say {{q}}", variants: { current: {}, other: { prompt: "Tell {{q}}" } } };
  const { box } = await setUp({ suite: { ...suite, cases: [...cases, { prompt: "Own" }] } });
  const some = await box.cli();
  expect(some.code).toBe(0);
  expect(some.stderr).toMatch(/a\.test\.yaml:5: The prompt of the variant "other" does nothing for 1 of 3 cases/);
  box.write({ [SUITE]: { ...suite, cases: [{ prompt: "Own" }] } });
  expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringContaining("does nothing for 1 of 1 case") });
});

test.each([
  ["variants:\n  a: { compareOnly: true }", 2, "Every variant is compareOnly"],
  ["variants: {}", 2, "No variant is given"],
  ["variants: [a, b]", 2, "Expected a mapping"],
  ["variants:\n  a: {}\n  b:\n    instruction: x", 5, 'Did you mean "instructions"?'],
  ["variants:\n  a: Be brief", 3, "Expected a mapping"],
  ["variants:\n  a: {}\n  b: { prompt: x, promptFile: y }", 4, "Both prompt and promptFile"],
  ["variants:\n  a: {}\n  b:\n    prompt: '{{nope}}'", 5, '"nope" is not defined'],
])("%j is refused before any call", async (text, line, message) => {
  const { box, standIn } = await setUp({ suite: `prompt: Hi\n${text}\n` });
  const { code, stderr } = await box.cli();
  expect(stderr).toContain(`a.test.yaml:${line}`);
  expect(stderr).toContain(message);
  expect([code, standIn.requests.length]).toEqual([2, 0]);
});

test("--variant picks some, and a case's variants stay in one shard", async () => {
  const variants = { current: {}, shorter: { instructions: "Short" }, kind: { instructions: "Kind" } };
  const many = [..."abcdef"].map((q) => ({ vars: { q } }));
  const files = { "prompts/b.test.yaml": { prompt: "Other" } };
  const { box } = await setUp({ suite: { prompt: "{{q}}", variants, cases: many }, files });
  const picked = await box.json("run --variant kind --variant current --shard 1/2");
  const names = [...new Set(picked.cases.map(({ name }) => name))];
  expect(names.length).toBeGreaterThan(0);
  expect(picked.cases.map(({ name, variant }) => name + variant)).toEqual(
    names.flatMap((name) => [`${name}current`, `${name}kind`]),
  );
  expect((await box.json("run --variant kind --shard 2/2")).shard.selection).not.toBe(picked.shard.selection);
  const { code, stderr } = await box.cli("run --variant shortr");
  expect(code).toBe(2);
  expect(stderr).toMatch(/Unknown variant "shortr"\.\s+> Did you mean "shorter"\?/);
});

test("a variant can try another agent, and is told when the suite's instructions replace its own", async () => {
  const config = { agents: { one: { instructions: "First" }, two: { instructions: "Second" } } };
  const suite = { agent: "one", prompt: "Hi", variants: { current: {}, other: { agent: "two" } } };
  const { box } = await setUp({ script, config, suite });
  expect((await box.json()).cases.map(({ output }) => output)).toEqual(["small|First|Hi", "small|Second|Hi"]);
  box.write({ [SUITE]: { ...suite, instructions: "Own" } });
  expect((await box.cli()).stderr).toContain("The suite's instructions replace those of this variant's agent");
});

test("a variant with no value is the suite as it stands, however that is spelled", async () => {
  const { box } = await setUp({ suite: "prompt: Hi\nvariants:\n  a:\n  b: null\n  c: ~\n" });
  expect((await box.json()).cases.map(({ variant }) => variant)).toEqual(["a", "b", "c"]);
});
