import fc from "fast-check";
import { expect, test } from "vitest";
import { digest, parseJson, stringifyJson } from "../../src/core/json.js";
import { APIS, inTurn, NO_KEY, SUITE, setUp, verdict } from "../support/project.js";

const [LONG, NEIGHBOUR] = ["9007199254740993", "9007199254740992"];

test("JSON keeps the digits of any integer, and leaves the rest as the native parser does", () => {
  const keeps = (long, other) => {
    const text = `[${long},${JSON.stringify(other)},"\\\\","\\" ${long}",{"${long}":${long}}]`;
    expect(stringifyJson(parseJson(text))).toBe(text);
    expect(digest(parseJson(text))).toBe(digest(JSON.parse(text)));
  };
  fc.assert(fc.property(fc.bigInt({ min: -(10n ** 30n), max: 10n ** 30n }), fc.jsonValue(), keeps), { seed: 1 });
});

test("value, schema and typed output tell neighbours apart, live and in replay", async () => {
  const checks = (digits) => `[{ value: { id: ${digits} } }, { schema: { properties: { id: { const: ${digits} } } } }]`;
  const suite = `prompt: Hi
cases:
  - { name: same, expect: ${checks(LONG)} }
  - { name: other, expect: ${checks(NEIGHBOUR)} }
  - { name: typed, output: { kind: schema, schema: { type: object, properties: { id: { type: integer } } } }, expect: ${checks(LONG)} }`;
  const { box } = await setUp({ script: `{"id": ${LONG}}`, suite });
  for (const options of [{}, NO_KEY]) {
    const { cases, stdout } = await box.json("run", options);
    expect(cases.map((each) => each.checks.map(({ status }) => status).join())).toEqual([
      "passed,passed",
      "failed,failed",
      "passed,passed",
    ]);
    expect(stdout).toContain(`{"id":${LONG}}`);
  }
});

/** The stand-in writes its JSON natively, so arguments that are objects on the wire cannot hold a long integer. */
const TEXT_APIS = APIS.filter((api) => api.startsWith("openai"));
const calling = (name, written) => ({ toolCalls: [{ name, arguments: written }] });

test.each(TEXT_APIS)("a tool, the model, the judge and the snapshot get every digit, over %s", async (api) => {
  const suite = `prompt: Hi
tools: { find: { module: ./find.mjs } }
expect:
  - toolCalled: { name: find, arguments: { id: ${LONG} } }
  - not: { toolCalled: { name: find, arguments: { id: ${NEIGHBOUR} } } }
  - judge: Is it right?`;
  const answer = inTurn(calling("find", `{"id":${LONG}}`), "Done.");
  const { box, standIn } = await setUp({
    script: ({ isJudge }) => (isJudge ? verdict(true) : answer()),
    client: { api },
    suite,
    files: {
      "prompts/find.mjs": `export default { description: "Finds", parameters: { type: "object", properties: { id: { type: "integer" } } }, run: ({ id }) => ({ next: id + 2n }) };`,
    },
  });
  for (const options of [{}, NO_KEY]) {
    const { statuses, stdout } = await box.json("run", options);
    expect(statuses, stdout).toEqual(["passed"]);
    expect(stdout).toContain('"next":9007199254740995');
  }
  expect(standIn.count).toBe(3);
  for (const { body } of standIn.requests.slice(1))
    expect(JSON.stringify(body)).toMatch(/9007199254740993.*9007199254740995/);
  expect(Object.values(box.snapshots())[0]).toContain(`"id": ${LONG}`);
});

test("a collection tells long ids apart", async () => {
  const [first, second] = ["1234567890123456789", "1234567890123456790"];
  const { box, standIn } = await setUp({
    script: ({ body }) =>
      body.messages.at(-1).role === "tool"
        ? "Done."
        : calling(
            body.tools.map((tool) => tool.function.name).find((name) => /get|read/i.test(name)),
            `{"id":${second}}`,
          ),
    suite: { prompt: "Hi", tools: { db: { collections: { posts: { data: "posts.jsonl" } } } } },
    files: { "prompts/posts.jsonl": `{"id":${first},"a":1}\n{"id":${second},"a":${first}}\n` },
  });
  expect((await box.cli("record")).stderr).toBe("");
  expect(standIn.requests[1].body.messages.at(-1).content).toBe(`{"a":${first},"id":${second}}`);
});

test.each([150, 20_000])("arguments that nest %i deep get the message about 100 levels", async (depth) => {
  const { box } = await setUp({ script: calling("find", `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`) });
  expect((await box.json()).first).toMatchObject({ status: "errored", message: expect.stringContaining("100 levels") });
});

test("a result that was stored rounded still replays", async () => {
  const suite = (digits) => `prompt: Hi
options: { extra: { user: ${digits} } }
tools: { find: { returns: { id: ${digits} } } }
expect: [{ judge: Is it right? }]`;
  const answer = inTurn(calling("find", "{}"), "Done.");
  const { box } = await setUp({
    script: ({ isJudge }) => (isJudge ? verdict(true) : answer()),
    suite: suite(NEIGHBOUR),
  });
  await box.cli("record");
  box.edit(SUITE, suite(NEIGHBOUR), suite(LONG));
  expect((await box.json("run --mode replay")).statuses).toEqual(["passed"]);
});
