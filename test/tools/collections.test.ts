import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { databaseServers } from "../support/databases.js";
import { watchingImports } from "../support/loading.js";
import { setUp } from "../support/project.js";
import { openTools } from "../support/tools.js";

const PEOPLE = [
  {
    id: 1,
    name: "O'Hara",
    age: 34,
    vip: true,
    address: { city: "Portland", gate: "hush-1" },
    secret: "hush-2",
    cards: [{ kind: "visa", number: "hush-3" }],
    tags: ["a"],
  },
  {
    id: 2,
    name: "100%_sure",
    age: 28,
    vip: false,
    address: { city: "Salem", gate: "hush-4" },
    secret: "hush-5",
    cards: [],
    tags: ["a", "b"],
  },
  { id: 3, name: "ann", age: null, vip: null, address: null, secret: null, cards: null, tags: null },
];

const HIDING = { ignore: ["secret", "address.gate", "cards.number"] };

const TEXTS = ["", "a", "A", "ab", "b'c", "%", "_", "a%", '"; --', "é", "É", "a ", "\\' or 1=1 -- ", "?"];
const VALUES = {
  text: fc.constantFrom(...TEXTS),
  "deep.number": fc.constantFrom(-1, 0, 1, 1.5, 10),
  flag: fc.boolean(),
};

const lowerAscii = (text) => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

function holds(filter, row) {
  if (filter.and) return filter.and.every((each) => holds(each, row));
  if (filter.or) return filter.or.some((each) => holds(each, row));
  if (filter.not) return !holds(filter.not, row);
  const [cell, { op, value }] = [filter.field === "deep.number" ? row.deep.number : row[filter.field], filter];
  if (op === "eq" || op === "ne") return (cell === value) === (op === "eq");
  if (op === "in") return value.includes(cell);
  if (cell === null) return false;
  if (op === "contains" || op === "startsWith")
    return lowerAscii(cell)[op === "contains" ? "includes" : op](lowerAscii(value));
  return { gt: cell > value, gte: cell >= value, lt: cell < value, lte: cell <= value }[op];
}

const SQL_TYPES = { number: "integer", string: "varchar(50)", boolean: "boolean", object: "json" };
const literal = (value) =>
  value === null || !["string", "object"].includes(typeof value)
    ? String(value)
    : `'${(typeof value === "string" ? value : JSON.stringify(value)).replaceAll("'", "''")}'`;

/** The rows themselves for SQLite, and a table that holds them for a server. */
async function dataOf(server, rows) {
  if (!server.database) return rows;
  const names = Object.keys(rows[0]);
  const columns = names.map((name) => `"${name}" ${SQL_TYPES[typeof rows.find((row) => row[name] !== null)[name]]}`);
  const values = rows.map((row) => `(${names.map((name) => literal(row[name]))})`);
  const { url } = await server.database(
    `create table things (${columns}, primary key (id)); insert into things values ${values}`,
  );
  return { url, table: "things" };
}

for (const server of [{ name: "SQLite" }, ...databaseServers()])
  describe.skipIf(server.isMissing)(`on ${server.name}`, () => {
    let stored = null;
    const people = async (settings) => {
      stored ??= await dataOf(server, PEOPLE);
      return openTools({ collections: { person: { data: stored, can: "all", ...settings } } });
    };

    test("capabilities decide which tools there are", async () => {
      const names = async (can) =>
        (await (await people({ can })).open()).tools.map(({ name }) => name.replace("person_", ""));
      expect(await names(undefined)).toEqual(["get", "query", "count", "aggregate"]);
      expect(await names("all")).toHaveLength(7);
      expect(await names(["delete", "get"])).toEqual(["get", "delete"]);
    });

    test("queries page and order, aggregates add up, and writes stay in their own copy", async () => {
      const source = await people({ maxPageSize: 2, fields: { age: "In years" } });
      const { run, tools, countRows } = await source.open();
      const ids = async (args) => (await run("person_query", args)).records.map(({ id }) => id);
      expect(
        await Promise.all(
          [
            { limit: 99 },
            { orderBy: "age", descending: true },
            { offset: 2 },
            { orderBy: "age" },
            { orderBy: "name" },
            { limit: 0 },
          ].map(ids),
        ),
      ).toEqual([[1, 2], [1, 2], [3], [3, 2], [2, 1], []]);
      expect(await ids({ filter: { field: "tags", op: "contains", value: "b" } })).toEqual([2]);
      expect(
        await Promise.all(
          ["sum", "min", "max", "avg"].map(
            async (name) => (await run("person_aggregate", { function: name, field: "age" })).value,
          ),
        ),
      ).toEqual([62, 28, 34, 31]);
      expect(await run("person_aggregate", { function: "max", field: "name" })).toEqual({ value: "ann" });
      expect(
        await run("person_aggregate", {
          function: "avg",
          field: "id",
          filter: { field: "tags", op: "ne", value: ["a", "b"] },
        }),
      ).toEqual({ value: 2 });
      expect(JSON.stringify(tools)).toContain("age (number): In years");
      expect(await run("person_insert", { document: { name: "New", age: "5" } })).toMatchObject({
        id: 4,
        name: "New",
        age: 5,
      });
      await run("person_update", { id: "1", changes: { "address.city": "Bend" } });
      await run("person_delete", { id: 2 });
      expect([
        await countRows("person"),
        await countRows("person", { field: "address.city", op: "eq", value: "Bend" }),
      ]).toEqual([3, 1]);
      expect(await (await source.open()).run("person_get", { id: 2 })).toEqual(PEOPLE[1]);
    });

    test.each([
      ["person_count", { filter: { field: "age", op: "like", value: 1 } }, /"op" must be one of eq/],
      ["person_count", { filter: { field: "age", op: "gt", value: "old" } }, /takes a value of type number/],
      ["person_count", { filter: { field: "1=1; DROP TABLE records", op: "eq", value: 1 } }, /There is no field/],
      ["person_count", { filter: { age: 34 } }, /A filter is/],
      ["person_count", { where: { age: 34 } }, /There is no argument "where"/],
      [
        "person_count",
        {
          filter: Array(20)
            .fill(0)
            .reduce((not) => ({ not }), { and: [] }),
        },
        /may nest 8 deep/,
      ],
      ["person_aggregate", { function: "sum(age)); --", field: "age" }, /"function" must be one of/],
      ["person_query", { limit: -1 }, /whole number/],
      ["person_insert", { document: { id: 1 } }, /already a record/],
      ["person_update", { id: 1, changes: { id: 9 } }, /cannot be changed/],
      ["person_delete", { id: 9 }, /no record with the id 9/],
    ])("%s %j goes back as an error that the model can act on", async (name, args, message) => {
      expect(await (await (await people()).open()).run(name, args)).toEqual({ error: expect.stringMatching(message) });
    });

    test.each([HIDING, { allow: ["name", "age", "address.city", "cards.kind"] }])(
      "with %j no tool reaches a hidden field",
      async (settings) => {
        const { run, tools, countRows } = await (await people(settings)).open();
        for (const field of [
          "secret",
          "SECRET",
          "address.gate",
          "address",
          "cards",
          "cards.number",
          "document",
          "c0",
        ]) {
          const filter = { field, op: "contains", value: "h" };
          const attempts = [
            ...["query", "count"].map((tool) => [tool, { filter: { not: { or: [filter] } } }]),
            ["query", { orderBy: field }],
            ["aggregate", { function: "max", field }],
            ["aggregate", { function: "max", field: "age", filter }],
            ["insert", { document: { [field]: null } }],
            ["update", { id: 1, changes: { [field]: null } }],
          ];
          for (const [tool, args] of attempts)
            expect((await run(`person_${tool}`, args)).error, `${tool} ${field}`).toMatch(/^There is no field/);
        }
        expect((await run("person_update", { id: 1, changes: { address: { gate: "x" } } })).error).toMatch(
          /^There is no field/,
        );
        const seen = [
          tools,
          await run("person_get", { id: 1 }),
          await run("person_query", {}),
          await run("person_update", { id: 1, changes: { address: { city: "Bend" } } }),
          await run("person_delete", { id: 2 }),
        ];
        expect(JSON.stringify(seen)).not.toMatch(/hush|secret|"gate"|\.gate/);
        expect(seen[1].cards).toEqual([{ kind: "visa" }]);
        expect(
          await countRows("person", {
            and: [
              { field: "address.gate", op: "eq", value: "hush-1" },
              { field: "secret", op: "eq", value: "hush-2" },
            ],
          }),
        ).toBe(1);
      },
    );

    test("a misspelt hidden field is an error", async () => {
      await expect(people({ ignore: ["secert"] }).then((source) => source.open())).rejects.toThrow(
        /no field "secert"\.\nDid you mean "secret"/,
      );
    });

    test("the SQL of a random filter finds what plain evaluation does", async () => {
      const row = fc.record({
        text: fc.option(VALUES.text),
        deep: fc.record({ number: fc.option(VALUES["deep.number"]) }),
        flag: fc.option(VALUES.flag),
      });
      const data = fc.sample(row, { seed: 3, numRuns: 60 }).map((each, id) => ({ id, ...each }));
      const { run } = await (
        await openTools({ collections: { row: { data: await dataOf(server, data), maxPageSize: 100 } } })
      ).open();
      const leaf = (field, ops, value) => fc.record({ field: fc.constant(field), op: fc.constantFrom(...ops), value });
      const leaves = Object.entries(VALUES).flatMap(([field, value]) => [
        leaf(field, ["eq", "ne"], fc.option(value)),
        leaf(field, ["in"], fc.array(fc.option(value), { maxLength: 3 })),
        ...(field === "flag"
          ? []
          : [leaf(field, ["gt", "gte", "lt", "lte", ...(field === "text" ? ["contains", "startsWith"] : [])], value)]),
      ]);
      const { filter } = fc.letrec((tie) => {
        const several = fc.array(tie("filter"), { maxLength: 3 });
        return {
          filter: fc.oneof(
            { maxDepth: 3 },
            fc.oneof(...leaves),
            fc.record({ and: several }),
            fc.record({ or: several }),
            fc.record({ not: tie("filter") }),
          ),
        };
      });
      const property = fc.asyncProperty(filter, async (each) => {
        expect((await run("row_query", { filter: each })).records).toEqual(
          data.filter((candidate) => holds(each, candidate)),
        );
      });
      await fc.assert(property, { seed: 7, numRuns: 500 });
    });
  });

test("each sample starts from the user's SQLite file, which never changes", async () => {
  const script = ({ results }) => results[0] ?? { toolCalls: [{ name: "item_delete", arguments: { id: 1 } }] };
  const tools = { db: { collections: { item: { data: "shop.db", table: "items", can: "all" } } } };
  const { box } = await setUp({
    script,
    config: { tools },
    suite: {
      prompt: "Hi",
      tools: ["db"],
      samples: 3,
      expect: [{ equals: '{"deleted":1}' }, { collection: { name: "item", count: 1 } }],
    },
  });
  new Sqlite(box.path("shop.db"))
    .exec("CREATE TABLE items (id, name); INSERT INTO items VALUES (1, 'a'), (2, 'b')")
    .close();
  const before = box.read("shop.db");
  expect((await box.json()).first.samples).toMatchObject({ passed: 3 });
  expect(box.read("shop.db")).toBe(before);
});

test("a CSV's columns are typed without losing digits, or as a schema says", async () => {
  const files = { "rows.csv": "zip,price,open,floor\n007,1.50,TRUE,1\n010,2,false,\n" };
  const { run } = await (
    await openTools(
      { collections: { row: { data: "rows.csv", schema: { properties: { floor: { type: "string" } } } } } },
      files,
    )
  ).open();
  expect((await run("row_query", {})).records).toEqual([
    { id: 1, zip: "007", price: 1.5, open: true, floor: "1" },
    { id: 2, zip: "010", price: 2, open: false, floor: null },
  ]);
});

test("without the native module only collections and history are lost, with a cure", async () => {
  const tools = { db: { collections: { person: { data: PEOPLE } } } };
  const { box } = await setUp({
    config: { tools },
    suite: { prompt: "Hi", cases: [{ name: "plain" }, { name: "db", tools: ["db"] }] },
  });
  const blocked = watchingImports(box, "better-sqlite3");
  expect((await box.json("run", blocked)).cases).toMatchObject([
    { status: "passed" },
    { status: "errored", message: expect.stringContaining("npm install better-sqlite3") },
  ]);
  expect(await box.cli("history", blocked)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("npm install better-sqlite3"),
  });
});
