import { existsSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { verdicts } from "../../scripts/stand-in/server.js";
import { readProject } from "../../src/config/project.js";
import { readSuite } from "../../src/suites/file.js";
import { evalFilesUnder } from "../../src/suites/skill-evals/find.js";
import { DATA, KEY, provider, Sandbox, setUp, verdict } from "../support/project.js";

const skill = (name) => `---\nname: ${name}\ndescription: Greets people.\n---\nAlways say AHOY.\n`;
const EVALS = "skills/greet/evals/evals.json";
const SKILL = { "skills/greet/SKILL.md": skill("greet") };
const ONE = { id: 1, prompt: "Hi {{ you }}", assertions: ["Says ahoy", "Is short"] };

async function read(content, files = {}, file = EVALS) {
  const box = new Sandbox({ ...SKILL, [file]: content, ...files });
  const warnings = [];
  const project = await readProject({ cwd: box.root, env: {}, onWarning: (each) => warnings.push(each) });
  const { cases } = await readSuite(project, box.path(file));
  return { box, cases, first: cases[0], warnings };
}

const PUBLIC = join(DATA, "skills");
test.skipIf(!existsSync(PUBLIC))("public eval files are found, and load with all their cases", async () => {
  const expected = JSON.parse(readFileSync(join(PUBLIC, "expected.json"), "utf8"));
  const project = await readProject({ cwd: new Sandbox().root, env: {} });
  expect(evalFilesUnder(project.root, PUBLIC).sort()).toEqual(expected.map((it) => join(PUBLIC, it.evalFile)).sort());
  for (const { evalFile, skillDir, kind, cases: count, assertions, shouldTrigger } of expected) {
    const { cases } = await readSuite(project, join(PUBLIC, evalFile));
    const checks = cases.flatMap(({ settings }) => settings.expect);
    expect(cases.flatMap(({ problem }) => problem?.message ?? [])).toEqual([]);
    expect(new Set(cases.map(({ name }) => name)).size).toBe(count);
    expect(checks.filter((check) => check.judge)).toHaveLength(assertions);
    expect(cases[0].settings.skill ?? cases[0].settings.skills[0]).toBe(join(PUBLIC, skillDir));
    if (kind === "triggers") expect(checks.filter((check) => check.skillUsed)).toHaveLength(shouldTrigger);
  }
});

describe("spellings", () => {
  test.each([
    [[{ prompt: "Q", assertions: ["A"] }]],
    [{ evals: [{ task: "Q", expectations: [{ id: "1.1", text: "A", trap: "T" }] }] }],
    [{ skill: "greet", cases: [{ question: "Q", expected_behavior: [{ name: "n", description: "A" }] }] }],
    [{ query: "Q", skills: ["greet"], expected_behaviour: "A", ground_truth: null, expected_script: null }],
    [[{ prompt: "Q", expected_output: "A", assertions: [], files: [], trap: "T" }]],
    [[{ prompt: "Q", assertions: [{ text: "A", type: "semantic" }] }]],
    [{ notes: "N", version: 1, evals: [{ prompt: "Q", assertions: [{ text: "A", note: "N" }] }] }],
    [{ evals: [], edge_cases: [{ prompt: "Q", assertions: ["A"] }] }],
  ])("%j", async (content) => {
    const { cases, warnings } = await read(content);
    expect(cases.map(({ settings }) => [settings.prompt, settings.expect])).toEqual([["Q", [{ judge: "A" }]]]);
    expect(warnings).toEqual([]);
  });

  test.each([
    [{ assertions: ["A"], ground_truth: "R" }, [{ judge: { criterion: "A", reference: "R" } }]],
    [{ must_not: ["Swears"] }, [{ judge: "The response does not do this: Swears" }]],
    [{ assertions: [{ type: "contains_pattern", pattern: "(?i)a/b" }] }, [{ regex: "/a/b/i" }]],
    [{ assertions: [{ type: "not_contains_pattern", pattern: "/x/" }] }, [{ not: { regex: "//x//" } }]],
    [{ assertions: [{ text: "T", type: "contains_phrase", phrase: "p" }] }, [{ contains: "p" }]],
    [{ assertions: [{ type: "not_contains", phrase: "p" }] }, [{ not: { contains: "p" } }]],
    [{ assertions: [{ description: "D", check: "C" }] }, [{ judge: "D\nC" }]],
    [{ assertions: [{ text: "Never says it", value: "p" }] }, [{ judge: "Never says it\np" }]],
    [{ assertions: [{ text: "No panic", pattern: "p" }] }, [{ judge: "No panic\nIt is about text that matches: p" }]],
    [{ assertions: [{ type: "not_regex", pattern: "a", flags: "i" }] }, [{ not: { regex: "/a/i" } }]],
    [{ assertions: [{ type: "not_contains", value: "a", case_insensitive: true }] }, [{ not: { icontains: "a" } }]],
    [{ must_include: ["a"], must_avoid: ["b"] }, [{ icontains: "a" }, { not: { icontains: "b" } }]],
    [{ expected_script: "a.py" }, [{ judge: "The agent runs, or tries to run, the script a.py." }]],
    [{ assertions: ["A"], expected_skill: "greet" }, [{ judge: "A" }, { skillUsed: "greet" }]],
    [{ assertions: ["A"], expected_skill: null }, [{ judge: "A" }]],
    [{ expected_skill: null }, [{ not: { skillUsed: "greet" } }]],
    [{ should_trigger: false }, [{ not: { skillUsed: "greet" } }]],
  ])("checks of %j", async (keys, checks) => {
    expect((await read([{ prompt: "Q", ...keys }])).first.settings.expect).toEqual(checks);
  });

  test.each([
    [{ assertions: [{ type: "file_size", text: "Is small" }] }, /json:\d+.*"file_size"/s],
    [{ assertions: [{ type: "contains", value: "x", file: "a.md" }] }, /"file"/],
    [{ assertions: [{ type: "regex", pattern: "(" }] }, /regular expression/],
    [{ assertions: ["A"], expected_files: ["a"] }, /json:\d+.*"expected_files"/s],
    [{ assertions: ["A"], files: ["gone.csv"] }, /gone.csv is missing/],
    [{ assertions: ["A"], files: ["../../.."] }, /names no file/],
    [{}, /nothing to check/],
    [{ expected: false }, /expects only "false"/],
    [{ expected: "no_trigger" }, /expects only/],
    [{ assertions: [{ type: "contains", value: "x", times: 3 }] }, /"times"/],
    [{ assertions: [{ text: "Says it", invert: true }] }, /"invert"/],
    [{ assertions: [{ type: "not_contains", pattern: "a|b" }] }, /pattern or a phrase/],
    [{ assertions: [{ type: "not_regex", pattern: "a[[:space:]]b" }] }, /JavaScript lacks/],
    [{ assertions: ["A"], fail_if: ["B"] }, /"fail_if"/],
    [{ assertions: ["A"], setup: "git init" }, /"setup"/],
  ])("%j is an error of its case alone", async (keys, message) => {
    const { cases } = await read([{ prompt: "Q", ...keys }, ONE]);
    expect(cases.map(({ problem }) => problem?.message)).toEqual([expect.stringMatching(message), undefined]);
  });

  test.each(["", "[]", '{"evals": []}'])("%j has no cases, and says so", async (content) => {
    expect(await read(content)).toMatchObject({ cases: [], warnings: [expect.stringContaining("has no cases")] });
  });

  test("nothing that a file says is dropped in silence", async () => {
    const { cases, warnings } = await read({
      mood: 1,
      evals: [{ task: "Q", input: "I", assertions: [{ text: "A", why: "W" }] }],
      triggers: { should_trigger: ["Y"], should_not_trigger: ["N"] },
    });
    expect(cases.map(({ settings }) => settings.prompt)).toEqual(["Q\n\nI", "Y", "N"]);
    expect(warnings).toEqual([expect.stringContaining('"mood"'), expect.stringContaining('"why"')]);
    expect((await read({ files: ["a.md"], evals: [ONE] })).first.problem.message).toContain("belong to a case");
  });

  test("names are unique, and do not depend on the order", async () => {
    const cases = [ONE, { ...ONE, prompt: "Other" }, { ...ONE, name: "named" }, { ...ONE, id: undefined }];
    const names = async (list) => (await read(list)).cases.map(({ name }) => name);
    expect(new Set(await names(cases)).size).toBe(4);
    expect((await names(cases.toReversed())).reverse()).toEqual(await names(cases));
  });

  test.each([
    [{ skill_name: "greet", evals: [ONE] }, { "skills/b/SKILL.md": skill("b") }],
    [[ONE], { "skills/b/SKILL.md": skill("b"), ".claude-plugin/plugin.json": { skills: ["./skills/greet"] } }],
    [[ONE], {}],
  ])("evals/ beside the skill finds it (%#)", async (content, files) => {
    const { box, first } = await read(content, files, "evals/evals.json");
    expect(first.settings.skill).toBe(box.path("skills/greet"));
  });
});

function script({ isJudge, body, system, question }) {
  const sent = JSON.stringify(body);
  if (isJudge)
    return sent.includes("Is short") ? verdicts([verdict(sent.includes("AHOY")), verdict(true)]) : verdict(true);
  if (question === "Welcome them") return { toolCalls: [{ name: "Skill", arguments: { skill: "greet" } }] };
  return system?.includes("AHOY") ? "AHOY" : "Hello";
}

async function withoutConfig(files) {
  const standIn = await provider(script);
  const box = new Sandbox({ ...SKILL, [EVALS]: [ONE], ...files });
  return { box, standIn, live: { env: { ANTHROPIC_API_KEY: KEY, ANTHROPIC_BASE_URL: standIn.url } } };
}

describe("the CLI", () => {
  const RECORD = "record . --model anthropic:small";

  test("records with only --model, and replays with no key and no model", async () => {
    const { box, standIn, live } = await withoutConfig({ "skills/greet/prompts/a.md": "A" });
    expect(await box.cli("run .")).toMatchObject({ code: 2, stderr: expect.stringContaining("--model") });
    expect((await box.cli("list .")).stdout).toContain("1 case: 1 not recorded.");
    const recorded = await box.json(RECORD, live);
    expect(recorded).toMatchObject({ code: 0, notes: [expect.stringContaining("anthropic:small judges")] });
    expect(standIn.requests.map(({ isJudge }) => isJudge)).toEqual([false, true]);
    expect(standIn.requests[0].question).toBe("Hi {{ you }}");
    for (const args of [RECORD, "run skills/greet/SKILL.md --mode replay", `judge ${EVALS}`])
      expect(await box.json(args)).toMatchObject({ code: 0, statuses: ["passed"] });
    expect((await box.json("run .", { cwd: "skills/greet" })).first).toMatchObject({
      suite: "skills/greet/evals/evals",
      status: "passed",
    });
    expect((await box.cli(["show", "eval 1"])).stdout).toContain("Says ahoy");
    expect((await box.cli("list .")).stdout).toContain("eval 1");
    expect((await box.cli("drift .", live)).code).toBe(0);
    box.edit("skills/greet/SKILL.md", "Always", "Now");
    expect((await box.cli("run . --mode replay")).code).toBe(1);
  });

  test("a bad file fails the run and stops no other; an input file is no eval file", async () => {
    const { box, standIn, live } = await withoutConfig({
      [EVALS]: [{ ...ONE, files: ["evals/data.json"] }],
      "skills/greet/evals/data.json": [1],
      "skills/greet/evals/other.json": { rows: 1 },
      "skills/greet/evals/torn.json": '[\n{"prompt": ',
    });
    const { code, statuses, cases } = await box.json(RECORD, live);
    expect([code, statuses]).toEqual([1, ["passed", "errored", "errored"]]);
    expect(cases[2].message).toContain("torn.json:2");
    expect(standIn.requests[0].question).toMatch(/Input files:\n- .*\/evals\/data.json$/);
  });

  test("--baseline pays only for the other side, and shards add up to the same", async () => {
    const triggers = [
      { query: "Welcome them", should_trigger: true },
      { query: "Add 2 and 2", should_trigger: false },
    ];
    const { box, standIn, live } = await withoutConfig({ "skills/greet/evals/trigger-evals.json": triggers });
    expect((await box.json(RECORD, live)).statuses).toEqual(["passed", "passed", "passed"]);
    expect(standIn.count).toBe(4);
    const { code, skillEffects } = await box.json(`${RECORD} --baseline`, live);
    expect([code, standIn.count]).toEqual([0, 6]);
    expect(skillEffects).toMatchObject([
      {
        with: { assertionsPassed: 2 },
        without: { assertionsPassed: 1 },
        passEitherWay: [{ case: "eval 1", assertion: "Is short" }],
      },
    ]);
    expect((await box.cli("report --reporter plain")).stdout).toContain(
      "2 of 2 assertions passed with the skill and 1 without",
    );
    for (const index of [1, 2]) await box.cli(`run . --baseline --shard ${index}/2 --reporter json=${index}.json`);
    expect((await box.json("merge 1.json 2.json")).skillEffects).toEqual(skillEffects);
  });

  test.each([undefined, ["prompts/*.yaml", "skills/*/evals/*.json"]])(
    "prune keeps them (include: %j)",
    async (include) => {
      const suite = { cases: [{ skill: "greet", prompt: "Hi", expect: [{ contains: "AHOY" }] }] };
      const { box } = await setUp({ script, suite, config: { include }, files: { ...SKILL, [EVALS]: [ONE] } });
      expect((await box.json("record skills prompts --baseline")).statuses).toEqual([
        "passed",
        "failed",
        "passed",
        "failed",
      ]);
      const before = box.snapshots();
      for (const args of ["run", "run ."]) {
        const { cases, stderr } = await box.json(args);
        expect(cases).toHaveLength(include ? 2 : 1);
        expect(stderr).not.toContain("obsolete");
      }
      expect((await box.cli("prune")).code).toBe(0);
      expect(box.snapshots()).toEqual(before);
    },
  );

  test("prune follows a skill that was moved and a case that was renamed, with no config", async () => {
    const { box, live } = await withoutConfig({ [EVALS]: [ONE, { ...ONE, id: 2, prompt: "Bye" }] });
    await box.cli(`${RECORD} --baseline`, live);
    renameSync(box.path("skills"), box.path("moved"));
    box.write({ "moved/greet/evals/evals.json": [{ ...ONE, id: 7 }] });
    expect((await box.cli("prune")).stdout).toContain("2 snapshots removed, 2 moved");
    const replayed = await box.json("run . --baseline --mode replay");
    expect([replayed.code, replayed.statuses]).toEqual([0, ["passed", "failed"]]);
  });

  test("plain checks see the files that were written, and silence passes nothing", async () => {
    const write = { toolCalls: [{ name: "Write", arguments: { file_path: "a.go", content: "panic(1)" } }] };
    const { box } = await setUp({
      script: ({ isJudge, question, results }) =>
        isJudge ? verdict(true) : question === "Hush" ? "" : results.length > 0 ? "Done." : write,
      files: {
        ...SKILL,
        [EVALS]: [
          { prompt: "Code", must_avoid: ["panic("] },
          { prompt: "Code", assertions: [{ pattern: "^panic" }, { pattern: "^Done.$" }], id: 2 },
          { prompt: "Hush", must_not: ["Swears"] },
        ],
      },
    });
    expect((await box.json("run skills")).statuses).toEqual(["failed", "passed", "failed"]);
  });

  test("a file that only looks like an eval file is named", async () => {
    const { box } = await withoutConfig({
      "skills/b/SKILL.md": skill("b"),
      "skills/b/evals/evals.yaml": [ONE],
      "skills/b/tests/evals.json": [ONE],
    });
    const { stderr } = await box.cli("list . --model anthropic:small");
    expect(stderr.match(/\S+(?= is not run)/g)).toEqual(["skills/b/evals/evals.yaml", "skills/b/tests/evals.json"]);
  });

  test("the model cannot read the skill's eval files", async () => {
    const glob = { toolCalls: [{ name: "Glob", arguments: { pattern: "**", path: "/skills/greet" } }] };
    const { box } = await setUp({
      script: ({ results }) => results[0] ?? glob,
      suite: { skill: "greet", prompt: "Hi" },
      files: { ...SKILL, [EVALS]: [ONE], "skills/greet/eval_set.json": [ONE], "skills/greet/data/triggers.json": [] },
    });
    expect((await box.json()).first.output).toBe("/skills/greet/data/triggers.json");
  });

  test("a JSON suite in a skill's evals/ stays a suite", async () => {
    const files = { ...SKILL, [EVALS]: { cases: [{ prompt: "Hi", expect: [{ equals: "Hello" }] }] } };
    const { box } = await setUp({ script, files });
    expect((await box.json(`run ${EVALS}`)).statuses).toEqual(["passed"]);
  });

  test("a client with toolChoice: none gets no tools", async () => {
    const client = { options: { toolChoice: "none" } };
    const { box, standIn } = await setUp({ script, client, files: { ...SKILL, [EVALS]: [ONE] } });
    expect((await box.json("run skills")).statuses).toEqual(["passed"]);
    expect(standIn.requests[0].body.tools).toBeUndefined();
  });
});
