import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { findJson } from "../../src/formats/find-json.js";
import { compileSchema } from "../../src/formats/json-schema/validator.js";
import { loadedBy } from "../support/loading.js";
import { DATA, hasData, REPO, Sandbox, SUITE, setUp } from "../support/project.js";

test.skipIf(!hasData)("the JSON Schema test suite passes, but for the gaps that the manual names", () => {
  const wrong = {};
  let total = 0;
  for (const file of readdirSync(join(DATA, "json-schema")).filter(
    (name) => name.endsWith(".json") && !/refRemote|vocabulary/.test(name),
  )) {
    for (const { schema, tests } of JSON.parse(readFileSync(join(DATA, "json-schema", file), "utf8"))) {
      if (file === "dynamicRef.json" && JSON.stringify(schema).includes("localhost:1234")) continue;
      for (const { data, valid } of tests) {
        total++;
        try {
          if ((compileSchema(schema, { assertFormats: false })(data).length === 0) === valid) continue;
        } catch {}
        wrong[file] = (wrong[file] ?? 0) + 1;
      }
    }
  }
  expect({ total, wrong }).toEqual({
    total: 1250,
    wrong: {
      "dynamicRef.json": 20,
      "properties.json": 1,
      "ref.json": 8,
      "unevaluatedItems.json": 12,
      "unevaluatedProperties.json": 5,
    },
  });
});

test("JSON is found again among prose and stray brackets", () => {
  const prose = fc
    .array(fc.constantFrom("word", " ", "\n", "{", "}", "]", "[x", "{a}", "(", "it's", '"so"', "```", ", "), {
      maxLength: 15,
    })
    .map((parts) => `${parts.join("")} `);
  const value = fc.oneof(
    fc.dictionary(fc.string(), fc.jsonValue(), { minKeys: 1 }),
    fc.array(fc.jsonValue(), { minLength: 2 }),
  );
  const property = fc.property(prose, value, prose, fc.constantFrom(0, 2), (before, hidden, after, indent) => {
    expect(findJson(`${before}${JSON.stringify(hidden, null, indent)} ${after}`)).toContainEqual(
      JSON.parse(JSON.stringify(hidden)),
    );
  });
  fc.assert(property, { seed: 5, numRuns: 1000 });
});

test.each(["[", "{", '{"a":', '["', '"[', '{"a":x', "[1,"])(
  "half a million of %s hold no JSON, and are got through",
  (piece) => {
    expect(findJson(`${piece.repeat(500_000)}!`)).toEqual([]);
  },
);

test("references across files, recursion, draft-07 and custom keywords work, and no path reaches the request", async () => {
  const files = {
    "shapes/tree.json": {
      type: "object",
      properties: {
        leaf: { $ref: "parts/leaf.yaml#/definitions/leaf" },
        kids: { type: "array", items: { $ref: "#" } },
      },
      "x-note": "kept",
    },
    "shapes/parts/leaf.yaml": {
      definitions: { leaf: { $ref: "#/definitions/even" }, even: { type: "integer", divisibleBy: 2 } },
    },
    "keywords.js": "export const divisibleBy = (setting, data) => data % setting === 0;",
  };
  const pair = {
    $schema: "http://json-schema.org/draft-07/schema#",
    items: [{ type: "string" }],
    additionalItems: false,
  };
  const output = (kind) => ({ kind, schema: "../shapes/tree.json", retries: 0 });
  const cases = [
    ['{"kids": [{"leaf": 2}]}', { output: output("schema") }],
    ['{"kids": [{"leaf": 3}]}', { output: output("schema") }],
    ['{"value": [{"kids": [{"leaf": "a"}]}]}', { output: output("objects") }],
    ['["a", "b"]', { expect: [{ schema: pair }] }],
  ].map(([prompt, rest]) => ({ prompt, ...rest }));
  const { box, standIn } = await setUp({
    script: ({ question }) => question,
    files,
    config: { keywords: "./keywords.js" },
    suite: { cases },
  });
  const run = await box.json("run --concurrency 1");
  expect(run.statuses).toEqual(["passed", "failed", "failed", "failed"]);
  expect(run.cases[1].message).toContain('$.kids[0].leaf must satisfy "divisibleBy"');
  expect(run.cases[2].message).toContain("$.value[0].kids[0].leaf must be of type integer");
  expect(JSON.stringify(standIn.requests[0].body)).toMatch(/^(?!.*leaf\.yaml).*x-note/);
});

test("a remote reference is an error at its line, and nothing is fetched or paid for", async () => {
  const { box, standIn } = await setUp();
  box.write({ [SUITE]: `prompt: Hi\noutput:\n  kind: schema\n  schema: { $ref: "${standIn.url}/s.json" }\n` });
  expect(await box.cli()).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/a\.test\.yaml:4: The schema refers to .*\n.*downloads no schemas/),
  });
  expect(standIn.count).toBe(0);
});

const TYPES = {
  "prompts/base.ts":
    "export interface Base {\n  /**\n   * The order's code.\n   * @pattern ^A\n   * @minLength 2\n   */\n  code: string;\n}\n",
  "prompts/types.ts":
    'import type { Base } from "./base";\ninterface Line {\n  /** @minimum 1 */\n  count: number;\n}\nexport interface Order extends Base {\n  lines: Line[];\n  parent?: Order;\n}\n',
};

test("schema prints a type with inheritance, self-reference and doc comments, shared or flat", async () => {
  const box = new Sandbox(TYPES, "with [brackets]");
  const shared = JSON.parse((await box.cli("schema prompts/types.ts#Order")).stdout);
  expect(shared.properties).toMatchObject({
    code: { description: "The order's code.", pattern: "^A", minLength: 2 },
    parent: { $ref: "#" },
  });
  const flat = JSON.parse((await box.cli("schema prompts/types.ts#Order --inline")).stdout);
  expect(flat.properties.lines.items.properties.count).toEqual({ type: "number", minimum: 1 });
  expect(flat).not.toHaveProperty("definitions");
  expect(await box.cli("schema prompts/types.ts#Nothing")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("Nothing"),
  });
});

test("a type's schema is generated again only when one of its files changes", async () => {
  const { box } = await setUp({
    script: '{"code": "A1", "lines": []}',
    files: TYPES,
    suite: { prompt: "Hi", output: { kind: "schema", schema: "./types.ts#Order" } },
  });
  expect(await loadedBy(box, "run")).toContain("ts-json-schema-generator");
  expect(await loadedBy(box, "run")).not.toContain("ts-json-schema-generator");
  box.edit("prompts/base.ts", "^A", "^B");
  expect((await box.json("run --mode replay")).first.message).toMatch(/schema changed:\n-.*\^A.*\n\+.*\^B/);
});

test("our own schemas accept the example and refuse a misspelt key", async () => {
  const { parse } = await import("yaml");
  for (const [format, files] of [
    ["config", ["llmtest.config.yaml"]],
    [
      "suite",
      readdirSync(join(REPO, "prompts"))
        .filter((name) => name.endsWith(".yaml"))
        .map((name) => `prompts/${name}`),
    ],
  ]) {
    const { stdout } = await new Sandbox().cli(["schema", format]);
    expect(stdout).toBe(readFileSync(join(REPO, "schemas", `${format}.json`), "utf8"));
    const validate = compileSchema(JSON.parse(stdout));
    for (const file of files) expect(validate(parse(readFileSync(join(REPO, file), "utf8"))), file).toEqual([]);
    expect(validate({ clinet: "x" })).toEqual([{ path: "$.clinet", message: "is not allowed" }]);
  }
});
