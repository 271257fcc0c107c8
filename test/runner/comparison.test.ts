import { expect, test } from "vitest";
import { hasBrowser, openPage } from "../support/browser.js";
import { SUITE, setUp } from "../support/project.js";

/** Of 200 cases, `current` fails 40; `better` mends 30 of those and breaks 6; `worse` mends 10 and breaks 20. */
const FAILS = { current: (n) => n < 40, better: (n) => n < 10 || n >= 194, worse: (n) => n < 30 || n >= 180 };
const script = ({ system, question }) => (FAILS[system](Number(question)) ? `No, says ${system}.` : "Yes.");
const variant = (name) => ({ instructions: name, compareOnly: true });
const suite = (variants, more) => ({
  instructions: "current",
  variants: { current: {}, ...variants },
  expect: [{ contains: "Yes", metric: "agrees" }],
  gate: { passRate: 0.8 },
  cases: Array.from({ length: 200 }, (_, n) => ({ name: `case ${n}`, prompt: String(n) })),
  ...more,
});
const three = suite({ better: variant("better"), worse: variant("worse") });

// The intervals are statsmodels' (Wilson), and Bonett and Price's formula in its own terms of discordant pairs.
test("three variants by 200 cases: the figures, the winner in every report, and a merge that agrees", async () => {
  const { box } = await setUp({ script, suite: three });
  const names = ["plain", "markdown", "junit", "github"];
  const run = await box.json(`run ${names.map((name) => `--reporter ${name}=${name}.txt`).join(" ")}`);
  expect(run.code).toBe(0);
  expect(run.comparison).toMatchObject([
    { suite: "a", variant: "current", passRate: { value: 0.8, low: 0.739, high: 0.85 }, meanScore: 0.8, beats: [] },
    {
      variant: "better",
      passRate: { value: 0.92, low: 0.874, high: 0.95 },
      difference: { value: 0.12, low: 0.061, high: 0.176, baseline: "current", cases: 200, isClear: true },
      beats: ["current", "worse"],
    },
    { variant: "worse", difference: { value: -0.05, low: -0.104, high: 0.005, isClear: false } },
  ]);
  expect(run.gates.map(({ variant, status }) => `${variant} ${status}`)).toEqual([
    "current passed",
    "better passed",
    "worse failed",
  ]);
  for (const name of names)
    expect(box.read(`${name}.txt`), name).toMatch(/Best: better\..*The data cannot tell worse from current/s);
  expect(box.read("junit.txt")).not.toContain("<failure");
  for (const index of [1, 2]) await box.cli(`run --shard ${index}/2 --reporter json=${index}.json`);
  const { comparison, gates, metrics } = run;
  expect(await box.json("merge 2.json 1.json")).toMatchObject({ code: 0, comparison, gates, metrics });
});

test("a compareOnly variant's failures are excused, its errors are not, and it may mend a known failure", async () => {
  const answers = { current: "No.", better: "Yes.", worse: "No.", broken: { status: 400, body: "{}" } };
  const marked = (variants) =>
    suite(variants, { gate: undefined, cases: [{ prompt: "Hi", knownFailure: "Stubborn" }] });
  const { box } = await setUp({
    script: ({ system }) => answers[system],
    suite: marked({ better: variant("better") }),
  });
  expect(await box.json()).toMatchObject({ code: 0, statuses: ["failed", "passed"] });
  box.write({ [SUITE]: marked({ broken: variant("broken") }) });
  expect(await box.json()).toMatchObject({ code: 1, statuses: ["failed", "errored"] });
  box.write({ [SUITE]: { ...marked({ worse: variant("worse") }), instructions: "better", cases: [{ prompt: "Hi" }] } });
  expect((await box.json()).cases[1]).toMatchObject({ status: "failed", excused: "The variant worse is compareOnly." });
});

test("on two models, variants are compared on each, and the models on the first variant", async () => {
  const both = suite(
    { better: variant("better") },
    { models: ["one", "two"], cases: [{ prompt: "20" }, { prompt: "50" }] },
  );
  const { comparison } = await (await setUp({ script, suite: both })).box.json();
  expect(comparison.map(({ variant, model, cases, passRate }) => [variant, model, cases, passRate.value])).toEqual([
    [undefined, "main:one", 2, 0.5],
    [undefined, "main:two", 2, 0.5],
    ["current", "main:one", 2, 0.5],
    ["better", "main:one", 2, 1],
    ["current", "main:two", 2, 0.5],
    ["better", "main:two", 2, 1],
  ]);
});

test.skipIf(!hasBrowser)(
  "the page puts a case's replies side by side, and filters to where they disagree",
  async () => {
    const { box } = await setUp({ script, suite: three });
    await box.cli("run --reporter html=report.html");
    const { page, trouble } = await openPage(box.path("report.html"));
    expect(await page.locator("tr.best td").first().textContent()).toBe("better");
    await page.getByLabel("Agreement").selectOption("verdicts disagree");
    expect(await page.getByRole("status").textContent()).toBe("50 of 200 cases");
    await page.getByText("a › case 10", { exact: true }).click();
    const replies = page.locator(".columns .reply pre");
    await replies.first().waitFor();
    expect(await replies.allTextContents()).toEqual(["No, says current.", "Yes.", "No, says worse."]);
    const tops = await replies.evaluateAll((all) => all.map((each) => each.getBoundingClientRect().top));
    expect([new Set(tops).size, trouble]).toEqual([1, []]);
  },
);
