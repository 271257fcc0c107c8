import { Ajv } from "ajv";
import { expect, test } from "vitest";
import { formatSchema } from "../../src/suites/settings.js";
import { SUITE, setUp, verdict } from "../support/project.js";

test("weight and metric hold for each check of their item, and change no key", async () => {
  const plain = [{ judge: "Is it polite?", contains: "Hello" }, { not: { judge: "Is it rude?" } }, { regex: "H" }];
  const { box, standIn } = await setUp({ suite: { prompt: "Hi", expect: plain } });
  await box.cli("record");
  const [before, calls] = [box.snapshots(), standIn.requests.length];
  const annotated = [{ ...plain[0], Weight: "{{w}}", metric: "tone" }, { ...plain[1], weight: 0 }, plain[2]];
  box.write({ [SUITE]: { prompt: "Hi", vars: { w: 2.5 }, expect: annotated } });
  const { first } = await box.json("record");
  expect(first.checks.map(({ type, weight, metric, criterion }) => [type, weight, metric, criterion])).toEqual([
    ["judge", 2.5, "tone", "Is it polite?"],
    ["contains", 2.5, "tone", undefined],
    ["not", 0, undefined, "Is it rude?"],
    ["regex", undefined, undefined, undefined],
  ]);
  expect([box.snapshots(), standIn.requests.length]).toEqual([before, calls]);
  expect((await box.json("report")).first.checks).toEqual(first.checks);
});

test.for([
  [{ weight: 2, metric: "tone" }, '"weight" is a setting of a check, but this item has no check.'],
  [{ contains: "a", weight: -1 }, "Expected a number from 0"],
  [{ contains: "a", metric: ["tone"] }, "Expected text"],
  [{ not: { contains: "a", weight: 2 } }, "A check under not has no weight of its own."],
  [{ any: [{ contains: "a", metric: "tone" }] }, "A check under any has no metric of its own."],
])("%j is refused, by a run and by the editors' schema", async ([check, message]) => {
  const suite = { prompt: "Hi", expect: [check] };
  const { box } = await setUp({ suite });
  expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  const isValid = new Ajv({ strict: false }).compile(formatSchema("suite"));
  expect(isValid(suite)).toBe(false);
  expect(isValid({ prompt: "Hi", expect: [{ not: { contains: "a" }, weight: 2, metric: "tone" }] })).toBe(true);
});

test("a criterion and a label are masked", async () => {
  const { box } = await setUp({
    script: (request) => (request.isJudge ? verdict(true) : "card 1234"),
    config: { redact: ["\\d{4}"] },
    suite: { prompt: "Hi", expect: [{ judge: "Names 1234" }, { equals: "pin 1234" }] },
  });
  const { first } = await box.json("record");
  expect(first.checks[0].criterion).toBe("Names [redacted]");
  expect(first.checks[1].label).toEqual({ expected: "pin [redacted]", actual: "card [redacted]" });
});

test("a check that states the whole answer has a label", async () => {
  const choice = { kind: "choice", of: ["a", "b"] };
  const rows = [
    [" yes\n", { equals: "yes" }, { expected: "yes", actual: "yes" }],
    [" ", { equals: "yes" }, { expected: "yes", actual: null }],
    ["n".repeat(500), { equals: "yes" }, { expected: "yes", actual: `${"n".repeat(59)}…` }],
    ["a", { equals: "two\nlines" }, undefined],
    ["a", { not: { equals: "b" } }, undefined],
    ['{"value":"b"}', { value: "a" }, { expected: "a", actual: "b" }, choice],
    ['{"value":false}', { value: false }, { expected: "false", actual: "false" }, "yesNo"],
    ['{"value":true}', { value: "true" }, { expected: '"true"', actual: "true" }, "yesNo"],
    ['{"value":3}', { value: 3 }, undefined, "number"],
  ];
  const { box } = await setUp({
    script: (request) => rows[Number(/row (\d)/.exec(JSON.stringify(request))[1])][0],
    suite: { cases: rows.map(([, check, , output], index) => ({ prompt: `row ${index}`, output, expect: [check] })) },
  });
  const { cases } = await box.json("record");
  expect(cases.map(({ checks }) => checks[0].label)).toEqual(rows.map((row) => row[2]));
});
