import { expect, test } from "vitest";
import { encode } from "../support/code-pages.js";
import { openTools } from "../support/tools.js";
import { workbook } from "../support/workbook.js";

async function load(content, settings = {}, data = "d.csv") {
  const source = await openTools({ collections: { item: { data, ...settings } } }, { [data]: content });
  const { run } = await source.open();
  const { records } = await run("item_query", {});
  return { run, records, prices: records.map(({ price }) => price), warnings: source.warnings };
}
const column = (cells, separator = ",") =>
  `id${separator}price\n${cells.map((cell, at) => `${at + 1}${separator}"${cell}"\n`).join("")}`;
const typed = (type) => ({ schema: { type: "object", properties: { price: { type } } } });

test.each([
  [
    ["9.5", "100", "N/A", "NaN", "-", " ", "#N/A", "NULL"],
    [9.5, 100, null, null, null, null, null, null],
  ],
  [
    ["9,50", "100,00", "1.200,5", "1\u00a0200"],
    [9.5, 100, 1200.5, 1200],
  ],
  [
    ["$12.50", "$1,200.00", "($3.00)", "-$4", " $ 5.00 "],
    [12.5, 1200, -3, -4, 5],
  ],
  [
    ["12,50 €", "1 200,00 €"],
    [12.5, 1200],
  ],
  [
    ["1.250E+01", "1e-07", ".5", "\u22122", "+3.5", " 4"],
    [12.5, 1e-7, 0.5, -2, 3.5, 4],
  ],
  [
    ["TRUE", "false", "NA"],
    [true, false, null],
  ],
  [
    ["WAHR", "FALSCH"],
    [true, false],
  ],
  [
    ["1.234", "2"],
    [1.234, 2],
  ],
])("the cells %j are %j", async (cells, prices) => {
  expect(await load(column(cells))).toMatchObject({ prices, warnings: [] });
});

test.each([
  [["007", "12"]],
  [["+4930123456", "+4940123456"]],
  [["12E3", "14E5"]],
  [["1234567890123456789", "1"]],
  [["red", "N/A"]],
  [["YES", "NO"]],
  [["N/A", "-"]],
  [["01.02.2024", "13.02.2024"]],
])("the cells %j stay text", async (cells) => {
  expect(await load(column(cells))).toMatchObject({ prices: cells, warnings: [] });
});

test.each([
  [["1,234", "5"], ",", [1234, 5], /d\.csv:2: "1,234" in "price" is read as 1234/],
  [["1,234", "5"], ";", [1.234, 5], /"1,234" in "price" is read as 1\.234/],
  [["1.234", "5"], ";", [1.234, 5], /"1\.234" in "price" is read as 1\.234/],
  [["9.5", "100", "ask"], ",", ["9.5", "100", "ask"], /d\.csv:4: "ask" in "price" is not a number/],
  [["9.5", "9,5"], ";", ["9.5", "9,5"], /another decimal mark/],
  [["$5", "€5"], ",", ["$5", "€5"], /another currency/],
  [["5%", "10%"], ",", ["5%", "10%"], /compared as text/],
])("the cells %j, with %s, get a warning", async (cells, separator, prices, warning) => {
  expect(await load(column(cells, separator))).toMatchObject({ prices, warnings: [expect.stringMatching(warning)] });
});

test.each([
  ["d.csv", "id;price\n1;9,50\n2;100,00\n3;N/A\n"],
  ["d.jsonl", '{"id":1,"price":"9.50"}\n{"id":2,"price":100}\n{"id":3,"price":NaN}\n'],
])("the cells of %s take the schema's type", async (name, content) => {
  const { run } = await load(content, typed("number"), name);
  const aggregate = async (kind) => (await run("item_aggregate", { function: kind, field: "price" })).value;
  const { count } = await run("item_count", { filter: { field: "price", op: "gt", value: 50 } });
  expect([count, await aggregate("max"), await aggregate("sum")]).toEqual([1, 100, 109.5]);
});

test("a schema settles what the cells leave open, and a cell that does not fit it is refused", async () => {
  expect((await load(column(["1.10", "N/A"]), typed(["string", "null"]))).prices).toEqual(["1.10", "N/A"]);
  expect((await load(column(["yes", "0"]), typed("boolean"))).prices).toEqual([true, false]);
  expect((await load(column(["a, b", "[1]"]), typed("array"))).prices).toEqual([["a", "b"], [1]]);
  await expect(load(column(["1", "ask"]), typed("integer"))).rejects.toThrow(
    /d\.csv:3: "ask" in "price" is not a number/,
  );
  await expect(load(column(["maybe"]), typed("boolean"))).rejects.toThrow(/d\.csv:2: "maybe"/);
});

test("another column shows which mark is the decimal one", async () => {
  expect((await load("id;weight;price\n1;0,5;12.000\n2;1;7\n")).prices).toEqual([12000, 7]);
  expect(await load('id,weight,price\n1,0.5,"12,000"\n')).toMatchObject({ prices: [12000], warnings: [] });
});

test("placeholders among numbers are null in JSON and in a workbook too", async () => {
  expect((await load('[{"price":1},{"price":"N/A"}]', {}, "d.json")).prices).toEqual([1, null]);
  const book = workbook([
    ["id", "price"],
    [1, 2],
    [2, { error: "#N/A" }],
  ]);
  expect(await load(book, {}, "d.xlsx")).toMatchObject({
    prices: [2, null],
    warnings: [expect.stringContaining("B3")],
  });
});

test.each([
  "Stock,,\nitem,price,Sold?\na,1,yes\nb,2,no\n",
  "Exported,2024-01-05\nitem,price\na,1\nb,2\n",
  "Stock\nitem name, price\nbig box, 1\nred pen, 2\n",
  "price,2024\n\n1,x\n2,y\n",
  ",item,price\n0,a,1\n1,b,2\n",
  ",price\n0,1\n1,2\n",
])("the heading is found with no known column to go by: %j", async (content) => {
  expect((await load(content)).prices).toEqual([1, 2]);
});

test("one column of text is not cut at its separators", async () => {
  const cells = ["I paid; nothing came", "It broke; help", "Thanks"];
  expect((await load(`price\n${cells.join("\n")}\n`)).prices).toEqual(cells);
});

test("a collection names its encoding, or is read as Windows-1252 with a warning", async () => {
  const russian = await load(encode(column(["даром"]), "windows-1251"), { encoding: "windows-1251" });
  expect(russian).toMatchObject({ prices: ["даром"], warnings: [] });
  expect(await load(encode(column(["5 €"])))).toMatchObject({ prices: [5], warnings: [expect.stringContaining("€")] });
});
