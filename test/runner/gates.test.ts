import { describe, expect, test } from "vitest";
import { NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

/** The model repeats its question, so a case says itself how it goes. */
const echo = ({ isJudge, question }) =>
  isJudge ? verdict(true, "Fairly.", 0.5) : question.startsWith("boom") ? { status: 400, body: "{}" } : question;
const rows = (good, bad, word = "") => [
  ...Array.from({ length: good }, (_, index) => ({ name: `good ${word}${index}`, prompt: `right ${word}${index}` })),
  ...Array.from({ length: bad }, (_, index) => ({ name: `bad ${word}${index}`, prompt: `wrong ${word}${index}` })),
];
const gated = (gate, cases) => ({ gate, expect: [{ contains: "right" }], cases });
const project = async (suite, files) => (await setUp({ script: echo, suite, files })).box;

/** Runs with every reporter, and checks that each agrees with the exit code. */
async function everywhere(box, args = "run", options = {}) {
  const files = ["plain", "junit", "markdown", "github"].map((name) => `--reporter ${name}=${name}.txt`).join(" ");
  const run = await box.json(`${args} ${files}`, options);
  const [plain, junit, markdown, github] = ["plain", "junit", "markdown", "github"].map((name) =>
    box.read(`${name}.txt`),
  );
  const isRed = run.code !== 0;
  expect(/<(failure|error) /.test(junit), junit).toBe(isRed);
  expect(/<testsuites [^>]*failures="0" errors="0"/.test(junit)).toBe(!isRed);
  expect(/^::error/m.test(github), github).toBe(isRed);
  expect(/❌|#### (Failed|Errored)/.test(markdown), markdown).toBe(isRed);
  expect(/^ [✗!] a /m.test(plain), plain).toBe(isRed);
  return { ...run, plain, junit, markdown };
}

describe("a gate", () => {
  test("holds at exactly its minimum, and its failures stay failed but excused", async () => {
    const run = await everywhere(await project(gated({ passRate: 0.7 }, rows(7, 3))));
    expect(run.code).toBe(0);
    expect(run.gates).toEqual([
      { suite: "a", model: "main:small", variant: null, measure: "passRate", value: 0.7, min: 0.7, status: "passed" },
    ]);
    expect(run.cases.at(-1)).toMatchObject({ status: "failed", excused: "The suite's gate passed." });
    expect(run.summary).toMatchObject({ failed: 3, excused: 3 });
    expect(run.plain).toContain("The gate of a passed: 70% of cases passed, and the gate needs 70%.");
  });

  test("that is missed by a hair fails, and its figure does not read as the minimum", async () => {
    const run = await everywhere(await project(gated({ passRate: 0.667 }, rows(2, 1))));
    expect([run.code, run.gates[0].status, run.cases[2].excused]).toEqual([1, "failed", undefined]);
    expect(run.plain).toContain("66.67% of cases passed, and the gate needs 66.7%");
  });

  test("on the score fails a run in which every case passes", async () => {
    const box = await project({ gate: { passRate: 1, score: 0.8 }, expect: [{ judge: "Good?" }], cases: rows(2, 0) });
    const run = await everywhere(box);
    expect([run.code, run.statuses]).toEqual([1, ["passed", "passed"]]);
    expect(run.gates.map(({ value, status }) => [value, status])).toEqual([
      [1, "passed"],
      [0.5, "failed"],
    ]);
    expect(run.markdown).toContain("### llmtest: 1 gate failed; 2 passed");
  });

  test("on F1 alone does not excuse a case that expects no label, which it never counted", async () => {
    const labelled = ["a", "a", "b", "b"].map((label, n) => ({
      name: `${n}`,
      prompt: label,
      expect: [{ equals: label }],
    }));
    const cases = [...labelled, { prompt: "wrong", expect: [{ contains: "right" }] }];
    const box = await project({ gate: { f1: 0.9 }, cases });
    expect(await everywhere(box)).toMatchObject({ code: 1, gates: [{ status: "passed" }] });
    box.write({ [SUITE]: { gate: { f1: 0.9, passRate: 0.8 }, cases } });
    expect((await everywhere(box)).code).toBe(0);
  });

  test("excuses neither an error nor another suite's failure", async () => {
    const box = await project(gated({ passRate: 0.5 }, [...rows(8, 1), { prompt: "boom" }]));
    const run = await everywhere(box);
    expect([run.code, run.gates[0].status, run.gates[0].reason]).toEqual([1, "undecided", "1 case errored"]);
    box.write({ [SUITE]: gated({ passRate: 0.5 }, rows(8, 1)), "prompts/b.test.yaml": gated(undefined, rows(0, 1)) });
    expect(await box.json()).toMatchObject({ code: 1, summary: { failed: 2, excused: 1 } });
  });

  test("is undecided with skipped recordings, and excuses failures only if no replies could bring it down", async () => {
    const box = await project(gated({ passRate: 0.8 }, rows(9, 1)));
    await box.cli("record");
    box.write({ [SUITE]: gated({ passRate: 0.8 }, [...rows(9, 1), ...rows(1, 0, "new")]) });
    const safe = await everywhere(box, "run", NO_KEY);
    expect([safe.code, safe.gates[0].status]).toEqual([0, "undecided"]);
    expect(safe.plain).toContain(
      "The gate of a is undecided: 90% of cases passed so far, and the gate needs 80%. 1 case skipped.",
    );
    box.write({ [SUITE]: gated({ passRate: 0.8 }, [...rows(9, 1), ...rows(2, 0, "new")]) });
    const open = await everywhere(box, "run", NO_KEY);
    expect([open.code, open.gates[0].status]).toEqual([1, "undecided"]);
  });

  test("leaves the cases to decide under a filter, only or --failed, but not for a case marked skip", async () => {
    const box = await project(gated({ passRate: 0.1 }, [...rows(3, 1), { name: "idle", prompt: "x", skip: true }]));
    expect((await box.json()).gates[0]).toMatchObject({ status: "passed", value: 0.75 });
    expect(await box.json("run --failed")).toMatchObject({ code: 1, gates: [{ status: "undecided" }] });
    expect(await everywhere(box, "run -t 0")).toMatchObject({ code: 1, gates: [{ status: "undecided" }] });
    expect(await everywhere(box, "run -t good")).toMatchObject({ code: 0, gates: [{ status: "undecided" }] });
    box.write({
      [SUITE]: gated(
        { passRate: 0.1 },
        rows(3, 1).map((row, index) => ({ ...row, only: index > 0 })),
      ),
    });
    expect(await box.json()).toMatchObject({ code: 1, gates: [{ status: "undecided" }] });
  });

  test.each([
    [0.75, 0, "passed"],
    [0.8, 1, "failed"],
  ])("of %s is left to merge by shards", async (passRate, code, status) => {
    const box = await project(gated({ passRate }, rows(9, 3)));
    for (const index of [1, 2]) {
      const shard = await everywhere(box, `run --shard ${index}/2 --reporter json=${index}.json`);
      expect([shard.code, shard.gates[0].status]).toEqual([0, "undecided"]);
    }
    expect((await box.json("report 1.json")).gates[0].status).toBe("undecided");
    const [merged, whole] = [await everywhere(box, "merge 1.json 2.json"), await box.json()];
    expect([merged.code, merged.gates[0].status]).toEqual([code, status]);
    expect(merged.gates).toEqual(whole.gates);
    expect(merged.cases.map(({ excused }) => excused)).toEqual(whole.cases.map(({ excused }) => excused));
  });

  test("stands for each model alone, and --bail waits for it", async () => {
    const script = ({ body, question }) => (body.model === "weak" ? "wrong" : question);
    const { box } = await setUp({ script, suite: gated({ passRate: 0.3 }, rows(3, 1).reverse()) });
    const run = await box.json("run --model main:small --model main:weak --bail");
    expect([run.code, run.summary.skipped]).toEqual([1, 0]);
    expect(run.gates.map(({ model, status }) => [model, status])).toEqual([
      ["main:small", "passed"],
      ["main:weak", "failed"],
    ]);
  });

  test.each([{ f1: 0.5 }, { score: 0.5 }])("that has nothing to measure fails: %j", async (gate) => {
    const run = await everywhere(await project({ gate, cases: rows(2, 0) }));
    expect([run.code, run.gates[0].value]).toEqual([1, null]);
    expect(run.plain).toContain("It cannot be measured");
  });

  test.each([
    ["gate: { passRate: 95 }", /from 0 to 1/],
    ["gate: {}", /The gate is empty/],
    ["gate: { passRate: 0 }", /nothing could fail/],
    ["gate: { accuracy: 0.9 }", /accuracy/],
    ["minScore: 0", /no check could fail/],
    ["knownFailure: true", /Say why/],
  ])("%s is refused with its line", async (line, message) => {
    const { code, stderr } = await (await project(`prompt: Hi\n${line}\n`)).cli();
    expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
    expect(stderr).toContain("a.test.yaml:2");
  });
});

describe("a known failure", () => {
  const marked = (prompt, gate) =>
    gated(gate, [...rows(3, 0), { name: "marked", prompt, knownFailure: "Weak at sums" }]);

  test("is shown, and does not fail the run", async () => {
    const run = await everywhere(await project(marked("wrong")));
    expect([run.code, run.cases[3]]).toMatchObject([0, { status: "failed", excused: "Weak at sums" }]);
    for (const text of [run.plain, run.junit, run.markdown]) expect(text).toContain("Known failure: Weak at sums");
  });

  test.each([undefined, { passRate: 0.5 }])("that passes fails the run, with the gate %j too", async (gate) => {
    const run = await everywhere(await project(marked("right", gate)));
    expect([run.code, run.cases[3].excused]).toEqual([1, undefined]);
    expect(run.plain).toContain("The case passes now, so remove its knownFailure");
  });

  test("that errors fails the run, and one that is not recorded is skipped", async () => {
    const box = await project(marked("boom"));
    expect((await everywhere(box)).code).toBe(1);
    expect(await box.json("run", NO_KEY)).toMatchObject({ code: 0, summary: { skipped: 1 } });
  });
});

describe("a score", () => {
  const checks = [
    { contains: "right", weight: 3, metric: "facts" },
    { contains: "sorry", metric: "tone" },
    { judge: "Polite?", weight: 2, metric: "tone" },
  ];

  test("is the weighted mean, minScore decides by it, and each metric has its mean", async () => {
    const run = await everywhere(await project({ minScore: 0.6, expect: checks, cases: rows(1, 1) }));
    expect(run.cases.map(({ status, score }) => [status, score])).toEqual([
      ["passed", 4 / 6],
      ["failed", 1 / 6],
    ]);
    expect(run.cases[1].message).toBe("The score is 0.166; minScore is 0.6.");
    expect(run.metrics.map(({ metric, mean }) => [metric, mean])).toEqual([
      ["facts", 0.5],
      ["tone", 0.333],
    ]);
    expect(run.plain).toMatch(/partial credit, score 0.67.*tone +0.33/s);
  });

  test("stays the judges' mean in a suite that uses no weights", async () => {
    const box = await project({ prompt: "right", expect: [{ contains: "right" }, { judge: "Polite?" }] });
    expect((await box.json()).first.score).toBe(0.5);
  });

  test("gives no partial credit past a check that cannot tell, to an empty reply, or for a score above 1", async () => {
    const files = {
      "c.mjs": "export const big = () => ({ pass: true, score: 9 }); export const bad = () => { throw 1; };",
    };
    const absent = ["x", "y", "z"].map((word) => ({ not: { contains: word } }));
    const cases = [
      { prompt: "a", expect: [{ contains: "a", weight: 9 }, { custom: "../c.mjs#bad" }] },
      { prompt: "empty", expect: [...absent, { contains: "a" }] },
      { prompt: "b", expect: [{ custom: "../c.mjs#big" }, { contains: "a" }] },
    ];
    const script = ({ question }) => (question === "empty" ? " " : question);
    const { box } = await setUp({ script, suite: { minScore: 0.7, cases }, files });
    expect((await box.json()).statuses).toEqual(["errored", "failed", "errored"]);
  });

  test("errors on a score that is not from 0 to 1, under not too", async () => {
    const files = {
      "c.mjs": `export const poor = () => ({ pass: false, score: 2 });
        export const close = () => ({ pass: true, score: -3 });
        export const high = () => ({ pass: true, score: 0.9 });`,
    };
    const [poor, close, high] = ["poor", "close", "high"].map((name) => ({ custom: `../c.mjs#${name}` }));
    const cases = [poor, close, { not: close }, { not: high }].map((check, n) => ({ name: `${n}`, expect: [check] }));
    const run = await (await project({ prompt: "a", minScore: 0.7, cases }, files)).json();
    expect(run.statuses).toEqual(["errored", "errored", "errored", "failed"]);
    expect(run.cases[3].message).toBe("The score is 0.1; minScore is 0.7.");
  });

  test("gives grounded: false no credit for a reply that is grounded", async () => {
    const script = ({ isJudge }) => (isJudge ? verdict(true, "It is.", 1) : "We open at nine.");
    const suite = { agent: "guide", prompt: "When do we open?", minScore: 0.7, expect: [{ grounded: false }] };
    const config = { tools: { shop: { docs: { files: ["docs/*.md"] } } }, agents: { guide: { tools: ["shop"] } } };
    const { box } = await setUp({ script, suite, config, files: { "docs/hours.md": "We open at nine." } });
    expect((await box.json()).first).toMatchObject({ status: "failed", score: 0 });
  });
});

describe("labels", () => {
  const [expected, answered] = ["aaaaaaaaaabbbbbbccccdd", "aaaaaaabbxbbbbacccxbaa"];
  const table = (check) =>
    `n,said,expect.${check}\n${[...expected].map((label, index) => `${index},${answered[index]},${label}`).join("\n")}`;
  const suite = { prompt: "{{n}} {{said}}", gate: { f1: 0.47 }, cases: "t.csv" };

  // The figures are scikit-learn's. Under `choice`, the answer x is not valid, and its case never reaches its checks.
  test.each([
    ["equals", undefined, ({ question }) => question.at(-1)],
    ["value", { kind: "choice", of: [..."abcd"] }, ({ questions }) => JSON.stringify({ value: questions[0].at(-1) })],
  ])("from %s give the confusion matrix and the gate's F1", async (check, output, script) => {
    const { box } = await setUp({ script, suite: { ...suite, output }, files: { "prompts/t.csv": table(check) } });
    const run = await everywhere(box);
    expect([run.code, run.gates[0].value]).toEqual([0, 0.471703297]);
    expect(run.confusion[0].matrix[0]).toEqual([7, 2, 0, 0, 1]);
    expect(run.plain).toMatch(
      /Expected +a +b +c +d +\(other\) +Precision +Recall +F1\n a +7 +2 +· +· +1 +0.70 +0.70 +0.70/,
    );
    expect((await box.json("report")).confusion).toEqual(run.confusion);
  });

  test("are not made of answers that all differ", async () => {
    const cases = ["1", "2", "3"].map((sum) => ({ prompt: sum, expect: [{ equals: sum }] }));
    expect((await (await project({ cases })).json()).confusion).toBeUndefined();
  });
});

test("--base knows partial credit from a failure, and a mended known failure from a broken case", async () => {
  const suite = (word) => ({
    prompt: `${word}{{rest}}`,
    cases: [
      { name: "partial", vars: { rest: " a" }, minScore: 0.5, expect: [{ contains: " a" }, { contains: "z" }] },
      { name: "marked", vars: { rest: "" }, knownFailure: "Weak", expect: [{ contains: "right" }] },
    ],
  });
  const box = await project(suite("wrong"));
  await box.cli("record");
  box.commit();
  box.write({ [SUITE]: suite("right") });
  const { cases, base } = await box.json("record --base HEAD");
  expect(cases.map(({ sinceBase }) => sinceBase.kind)).toEqual(["changed", "fixed"]);
  expect(base.passRate.after.value).toBe(1);
});
