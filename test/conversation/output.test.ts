import { describe, expect, test } from "vitest";
import { loadOutput } from "../../src/conversation/output.js";
import { Place } from "../../src/formats/place.js";
import { APIS, hasData, inTurn, NO_KEY, provider, setUp } from "../support/project.js";
import { connect, exchangesNamed, served } from "../support/wire.js";

const ITEM = { type: "object", properties: { n: { type: "integer" } }, required: ["n"] };

/** The output, a valid value, an invalid one, and the error that it gets. */
const KINDS = [
  ["yesNo", false, "no", "$.value must be of type boolean"],
  [{ kind: "choice", of: ["a", 0, { id: 1 }] }, { id: 1 }, "b", '$.value must be one of ["a",0,{"id":1}]'],
  [{ kind: "enum", of: [0, 1] }, 0, 2, "$.value must be one of [0,1]"],
  [{ kind: "choices", of: ["a", "b"], max: 2 }, [], ["a", "a"], "$.value must not repeat an item"],
  ["word", "naïve", "two words", "$.value must be a single word"],
  [{ kind: "regex", pattern: "/^[a-z]-\\d$/i" }, "A-1", "A1", "$.value must match the pattern"],
  [{ kind: "number", min: 0, max: 5 }, 0, 6, "$.value must be <= 5"],
  ["numberRange", { min: 1, max: 1 }, { min: 2, max: 1 }, "$.value.max must not come before min"],
  ["dateTime", "2032-02-29", "2031-02-29", "$.value must be an ISO 8601 date or time that exists"],
  [
    "dateTimeRange",
    { start: "2031-05-04T10:00+02:00", end: "2031-05-04T09:00Z" },
    { start: "2031-05-05", end: "2031-05-04" },
    "$.value.end must not come before start",
  ],
  [{ kind: "strings", min: 1 }, ["a"], [], "$.value must have at least 1 items"],
  [{ kind: "objects", schema: ITEM }, [{ n: 1 }], [{ n: 1 }, {}], "$.value[1].n is required"],
  [{ kind: "schema", schema: ITEM }, { n: 0 }, { n: 0.5 }, "$.n must be of type integer"],
  [{ kind: "number", nullable: true }, null, "unknown", "$.value must be of type number"],
];

test.each(KINDS)("%j: valid, repaired, and still invalid", async (output, good, bad, error) => {
  const spelled = (value) => JSON.stringify(output.kind === "schema" ? value : { value });
  const script = ({ questions }) =>
    spelled(questions[0] === "valid" || (questions[0] === "repaired" && questions.length > 1) ? good : bad);
  const { box, standIn } = await setUp({
    script,
    suite: { output, expect: [{ value: good }], cases: ["valid", "repaired", "invalid"].map((prompt) => ({ prompt })) },
  });
  const expected = [
    { status: "passed", value: good, attempts: 1 },
    { status: "passed", value: good, attempts: 2 },
    { status: "failed", value: null, attempts: 4, message: expect.stringContaining(error), checks: [] },
  ];
  expect((await box.json()).cases).toMatchObject(expected);
  expect(standIn.requests.at(-1).question).toContain(`- ${error}`);
  expect(standIn.requests[0].system).toContain("Do not invent");
  expect((await box.json("run", NO_KEY)).cases).toMatchObject(expected);
});

test("retryDelay holds back a live repair, and never a replayed one", async () => {
  const { box, standIn } = await setUp({
    script: inTurn("No idea", '{"value": true}'),
    suite: { prompt: "Hi", output: { kind: "yesNo", retryDelay: "1ms" } },
  });
  expect((await box.cli()).stdout).toContain("took 2 attempts");
  box.edit("prompts/a.test.yaml", "1ms", "600m");
  expect((await box.json()).summary).toMatchObject({ passed: 1, replayedCalls: 2 });
  expect(standIn.count).toBe(2);
});

test("null, a missing value and two different answers are all invalid", async () => {
  const { read } = await loadOutput({ kind: "yesNo" }, new Place("suite"), { root: ".", uses() {} });
  expect(
    ['{"value": null}', "{}", '{"value": true} or {"value": false}', 'As in {"other": 1}: {"value": true}'].map(
      (text) => read(text).valid,
    ),
  ).toEqual([false, false, false, true]);
});

test.each(APIS)("%s is asked through its own structured output", async (api) => {
  const { box, standIn } = await setUp({
    script: '{"value": 9}',
    client: { api },
    suite: { prompt: "Hi", output: { kind: "number", max: 5, retries: 0 } },
  });
  expect((await box.json()).first.message).toContain("must be <= 5");
  const { body } = standIn.requests[0];
  const schema =
    body.output_config?.format.schema ??
    body.response_format?.json_schema.schema ??
    body.text?.format.schema ??
    body.generationConfig.responseJsonSchema;
  expect(schema).toMatchObject({ type: "object", required: ["value"], additionalProperties: false });
  expect(schema.properties.value).toEqual(
    api === "anthropic" ? { type: "number", description: "(at most 5)" } : { type: "number", maximum: 5 },
  );
});

test("optional properties turn OpenAI's strict mode off, rather than becoming required", async () => {
  const standIn = await provider();
  const { reply } = connect(standIn.url);
  await reply({ schema: ITEM });
  await reply({ schema: { ...ITEM, required: [] } });
  expect(standIn.requests.map(({ body }) => body.response_format.json_schema.strict)).toEqual([true, false]);
});

test("a server that refuses structured output is asked in the prompt, under the same key", async () => {
  const script = ({ body }) =>
    body.response_format
      ? { status: 400, body: { error: { message: "response_format is unavailable" } } }
      : 'Sure: {"value": true}';
  const { box, standIn } = await setUp({ script, suite: { prompt: "Hi", output: "yesNo" } });
  expect(await box.json()).toMatchObject({
    first: { value: true },
    stderr: expect.stringContaining("refused structured output"),
  });
  expect(standIn.requests[1].system).toContain('"type":"boolean"');
  box.edit("llmtest.config.yaml", "retries: 0", "structuredOutput: prompt");
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
});

describe.skipIf(!hasData)("real structured replies give their values", () => {
  for (const exchange of exchangesNamed(/structured/)) {
    test(exchange.name, async () => {
      const { body = {} } = exchange.request ?? {};
      const format =
        body.output_config?.format ?? body.output_format ?? body.response_format?.json_schema ?? body.text?.format;
      const schema = format?.schema ?? body.generationConfig?.responseJsonSchema ?? { type: "object" };
      const { read } = await loadOutput({ kind: "schema", schema }, new Place("suite"), { root: ".", uses() {} });
      const { text, finish } = await connect((await provider(served(exchange))).url, { api: exchange.api }).reply({
        schema,
      });
      expect(read(text)).toMatchObject(
        finish === "length" ? { valid: false } : { valid: true, value: JSON.parse(exchange.expected.text) },
      );
    });
  }
});
