import { describe, expect, test } from "vitest";
import { encode } from "../support/code-pages.js";
import { SUITE, setUp, verdict } from "../support/project.js";
import { workbook } from "../support/workbook.js";

/** A project whose model repeats the question. */
async function withTable(name, content, suite = {}) {
  const { box } = await setUp({
    script: ({ question }) => question,
    suite: { prompt: "{{q}}", cases: name, ...suite },
    files: { [`prompts/${name}`]: content },
  });
  return box;
}
const outputs = ({ cases }) => cases.map(({ output }) => output);
const HI_HO = ["hi", "ho"];
const LINES = '{"q":"hi"}\n{"q":"ho"}\n';
const FENCE = "```";

test.each([
  ["a title above a heading with punctuation", "t.csv", "Survey,,\nname,q,Urgent?\na,hi,yes\nb,ho,no\n", HI_HO],
  ["a title of two cells", "t.csv", "Exported,2024-01-05\nname,q\na,hi\nb,ho\n", HI_HO],
  ["a title wider than the table", "t.csv", "Draft, of May, by support\nq\nhi\nho\n", HI_HO],
  ["a title right above one column", "t.csv", "Questions\nq\nhi\nho\n", HI_HO],
  [
    "one column with semicolons",
    "t.csv",
    "q\nI paid; no parcel\nIt broke; help\nOK\n",
    ["I paid; no parcel", "It broke; help", "OK"],
  ],
  ["one column with commas", "t.csv", 'q\nHello, there\n9,50\n"a; b"\n', ["Hello, there", "9,50", "a; b"]],
  ["numbered rows that end in a separator", "t.csv", "n,q\n1,hi,\n2,ho,\n", HI_HO],
  ["an index column", "t.csv", ",name,q\n0,a,hi\n7,b,ho\n", HI_HO],
  ["an index and one column", "t.csv", ",q\n0,hi\n1,ho\n", HI_HO],
  ["R's row numbers", "t.tsv", '"name"\t"q"\n"1"\t"a"\t"hi"\n"2"\t"b"\t"ho"\n', HI_HO],
  [
    "tabs and a quote that opens a cell",
    "t.tsv",
    'name\tq\nb\t"Never again\nc\the is 6" tall\n',
    ['"Never again', 'he is 6" tall'],
  ],
  [
    "tabs and a quote that never closes",
    "t.tsv",
    'name\tq\nb\t"Never\nc\t"Fine" he said\n',
    ['"Never', '"Fine" he said'],
  ],
  ["Markdown", "t.txt", "Cases:\n\n| name | q |\n|:--|---|\n| a | hi |\n| b | a \\| b |\n\nEnjoy.\n", ["hi", "a | b"]],
  ["Markdown with no outer bars", "t.csv", "name | q\n--- | ---\na | hi\nb | ho\n", HI_HO],
  ["Markdown in a cell", "t.csv", 'q\n"|a|\n|---|\n|b|"\n', ["|a|\n|---|\n|b|"]],
  ["lines under .json", "t.json", LINES, HI_HO],
  ["one line under .json", "t.json", '{"q":"hi"}\n', ["hi"]],
  ["a list under .jsonl", "t.jsonl", '[\n{"q":"hi"},\n{"q":"ho"}\n]', HI_HO],
  ["rows spread over lines", "t.jsonl", '{\n "q": "hi"\n}\n{\n "q": "}"\n}\n', ["hi", "}"]],
  ["NaN in lines", "t.jsonl", '{"q":"NaN","n":NaN}\n', ["NaN"]],
  ["NaN in a list", "t.json", '[{"q":"hi","n":NaN}]', ["hi"]],
  ["JSON in a code fence", "t.json", `${FENCE}json\n[{"q":"hi"},{"q":"ho"}]\n${FENCE}\n`, HI_HO],
  [
    "a hidden first sheet",
    "t.xlsx",
    workbook({ rows: [["q"], ["old"]], state: "hidden" }, [["q"], ["hi"], ["ho"]]),
    HI_HO,
  ],
  ["merged cells", "t.xlsx", workbook({ rows: [["name", "q"], ["a", "hi"], ["b"]], merged: ["B2:B3"] }), ["hi", "hi"]],
  [
    "dates and times",
    "t.xlsx",
    workbook([
      ["q"],
      [{ value: 45296.604166666664, format: "dateTime" }],
      [{ value: 45296, format: "date" }],
      [{ value: 9.5 / 24, format: "time" }],
      [{ value: 25.5 / 24, format: "duration" }],
    ]),
    ["2024-01-05T14:30:00", "2024-01-05", "09:30:00", "25:30:00"],
  ],
])("a table with %s is read", async (_what, name, content, expected) => {
  const run = await (await withTable(name, content)).json();
  expect([outputs(run), run.stderr]).toEqual([expected, ""]);
});

const checked = (cell) =>
  workbook([
    ["q", "expect.contains"],
    ["hi", cell],
  ]);

test.each([
  [
    "an error in a check's cell",
    "t.xlsx",
    checked({ error: "#N/A", formula: "NA()" }),
    /xlsx:2: The cell B2 shows the error #N\/A/,
  ],
  [
    "a formula with no result",
    "t.xlsx",
    checked({ formula: "A2" }),
    /xlsx:2: The cell B2 holds a formula that was never/,
  ],
  [
    "a row of errors",
    "t.xlsx",
    workbook([["q"], ["hi"], [{ error: "#REF!" }]]),
    /xlsx:3: The cell A3 shows the error #REF!/,
  ],
  ["a quote that swallows a row", "t.csv", 'name,q\nb,"Never again\nc,he is 6" tall\n', /csv:2: .*swallow/],
  ["quotes that may or may not pair up", "t.tsv", 'name\tq\nb\t"Never again\nc\the is 6"\n', /tsv:2: .*swallow/],
  ["a heading too few", "t.csv", "q\nhi,x\nho,y\n", /csv:2: Cell 2 .* no heading.*\n.*holds a comma/],
  ["two Markdown tables", "t.txt", "|q|\n|-|\n|a|\n\n|q|\n|-|\n|b|\n", /txt:5: A second table/],
  ["JSON by columns", "t.json", '{"q":{"0":"hi"}}', /list of rows.*\n.*orient="records"/],
  ["Infinity", "t.jsonl", '{"q":"hi"}\n{"q":-Infinity}', /jsonl:2: Infinity is not/],
  ["Cyrillic", "t.csv", encode("q\nok\nГде посылка?\n", "windows-1251"), /csv:3: .*another code page.*\n.*encoding:/],
  ["Shift-JIS", "t.csv", encode("q\n荷物はどこですか\n", "shift_jis"), /csv:2: .*another code page/],
  ["damaged UTF-8", "t.csv", Buffer.concat([Buffer.from("q\ncafé\n"), encode("thé\n")]), /csv:3: .*damaged, or mixes/],
])("a table with %s is refused, with the cause", async (_what, name, content, message) => {
  expect(await (await withTable(name, content)).cli()).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});

test("a workbook's formula may give empty text, and an error in an unused column is a warning", async () => {
  const rows = [
    ["q", "expect.contains", "note"],
    ["hi", { formula: "C1", value: "" }, { error: "#DIV/0!" }],
  ];
  expect(await (await withTable("t.xlsx", workbook(rows))).json()).toMatchObject({
    statuses: ["passed"],
    stderr: expect.stringContaining("The cell C2 shows the error #DIV/0!"),
  });
});

test("a row of totals, and a table on a later sheet, are pointed out", async () => {
  const totalled = await (await withTable("t.csv", "q,n\nhi,1\nho,2\nTotal,3\n")).cli();
  expect(totalled.stderr).toMatch(/t\.csv:4: This row looks like a total/);
  const later = await (await withTable("t.xlsx", workbook([["About"], ["Cases of May"]], [["q"], ["hi"]]))).cli();
  expect(later).toMatchObject({ code: 2, stderr: expect.stringContaining("Only the first visible sheet") });
});

test("a cell longer than the start from which the layout is judged is read whole", async () => {
  const long = "a; b,\n".repeat(40_000);
  const run = await (await withTable("t.csv", `Title\nname;q\na;"${long}"\nb;ho\n`, { prompt: "{{q | size}}" })).json();
  expect(outputs(run)).toEqual([String(long.length), "2"]);
});

describe("a column that looks meant as a check", () => {
  test.each([
    ["Expect Contains", "expect.contains"],
    ["expected.contains", "expect.contains"],
    ["expect:not:regex", "expect.not.regex"],
    ["exepct.equals", "expect.equals"],
    ["should contain", "expect.contains"],
    ["containsAny", "expect.containsAny"],
    ["Expected", "expect.contains"],
    ["__expected2", "expect.contains"],
    ["expectedOutput", "expect.contains"],
    ["Ground truth", "expect.contains"],
  ])("is refused where a case has no other: %s", async (heading, meant) => {
    const { code, stderr } = await (await withTable("t.csv", `q,${heading}\nhi,zebra\n`)).cli();
    expect([code, stderr]).toEqual([2, expect.stringContaining(`t.csv:2: The column "${heading}" looks like a check`)]);
    expect(stderr).toContain(`Did you mean "${meant}"?`);
  });

  test("is one warning where each case has another, from its row or its suite", async () => {
    const box = await withTable("t.csv", "q,Expected,expect.contains\nhi,x,h\nho,y,h\n");
    expect((await box.json()).stderr.match(/looks like a check/g)).toHaveLength(1);
    box.write({ "prompts/t.csv": "q,Expected,expect.contains\nhi,x,h\nho,y,\n" });
    expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringContaining("t.csv:3") });
    box.write({ [SUITE]: { prompt: "{{q}}", cases: "t.csv", expect: [{ contains: "h" }] } });
    expect(await box.json()).toMatchObject({ code: 0, stderr: expect.stringContaining("looks like a check") });
  });

  test("is a var where a template uses it, and ordinary columns are left alone", async () => {
    const table = "q,Expected Answer,length,value,export,expected delivery,check in\nhi,x,1,2,3,4,5\n";
    const box = await withTable("t.csv", table, { prompt: undefined, promptFile: "p.txt" });
    box.write({ "prompts/p.txt": "{{q}} {{ expected_answer | upcase }}" });
    expect(await box.json()).toMatchObject({ first: { output: "hi X" }, stderr: "" });
  });

  test("is found in JSON too", async () => {
    const box = await withTable("t.jsonl", '{"prompt":"hi","expcet":[{"contains":"x"}]}', { prompt: undefined });
    expect(await box.cli()).toMatchObject({ code: 2, stderr: expect.stringContaining('Did you mean "expect"?') });
  });
});

test("several columns may hold checks of one kind", async () => {
  const box = await withTable("t.csv", "q,expect.contains,expect.contains,expect.contains.2\nhi,h,k,z\n");
  expect((await box.json()).first.checks.map(({ status }) => status)).toEqual(["passed", "failed", "failed"]);
});

test("the column name is a var too, unless the suite has one of that name", async () => {
  const box = await withTable("t.csv", "name,q\nAnn,hi\n", { prompt: "Hello {{name}} {{q}}" });
  expect((await box.json()).first).toMatchObject({ name: "Ann", output: "Hello Ann hi" });
  box.write({ [SUITE]: { prompt: "Hello {{name}} {{q}}", vars: { name: "you" }, cases: "t.csv" } });
  expect((await box.json()).first).toMatchObject({ name: "Ann", output: "Hello you hi" });
});

test("a JSON row with a prompt and other columns is read as the same CSV", async () => {
  const rows = '{"prompt":"hi","topic":"x","expect.contains":"ok"}\n{"prompt":"ho","topic":"y","skip":true}\n';
  expect(await (await withTable("t.jsonl", rows, { prompt: undefined })).json()).toMatchObject({
    statuses: ["failed", "passed"],
    stderr: expect.stringMatching(/t\.jsonl:2: .*set nothing: skip/),
  });
});

describe("code pages", () => {
  const TEXT = "“Café” costs 5 €";
  const RUSSIAN = encode("q\nГде посылка?\n", "windows-1251");

  test("Windows-1252 gives the snapshots of UTF-8, with one warning until it is confirmed", async () => {
    const box = await withTable("t.csv", `q\n${TEXT}\nGrüße\n`);
    await box.cli("record");
    box.write({ "prompts/t.csv": encode(`q\r\n${TEXT}\r\nGrüße\r\n`) });
    const run = await box.json("run --mode replay");
    expect([outputs(run), run.stderr.match(/warning/g).length]).toEqual([[TEXT, "Grüße"], 1]);
    expect(run.stderr).toMatch(/t\.csv:2: .*Windows-1252, which gives "“Café”"/);
    box.write({ [SUITE]: { prompt: "{{q}}", cases: "t.csv", encoding: "cp1252" } });
    expect(await box.json("run --mode replay")).toMatchObject({ code: 0, stderr: "" });
  });

  test("a suite names the encoding of its tables, and a table its own", async () => {
    const cases = ["t.csv", { file: "j.jsonl", encoding: "Shift-JIS" }, "u.csv"];
    const box = await withTable("t.csv", RUSSIAN, { cases, encoding: "windows-1251" });
    box.write({ "prompts/j.jsonl": encode('{"q":"表はどこ"}', "shift_jis"), "prompts/u.csv": "q\nПривет\n" });
    const run = await box.json();
    expect(outputs(run)).toEqual(["Где посылка?", "表はどこ", "Привет"]);
    expect(run.stderr).toContain("u.csv: The file is UTF-8");
  });

  test.each([
    ["klingon", /a\.test\.yaml:\d: Unknown encoding "klingon"/],
    ["utf-8", /t\.csv:2: This line is not UTF-8/],
    ["shift_jis", /t\.csv:2: This line is not shift_jis/],
  ])("the wrong encoding %s is refused", async (encoding, message) => {
    const { code, stderr } = await (await withTable("t.csv", RUSSIAN, { encoding })).cli();
    expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
  });

  test("calibration takes --encoding, and the truth values of Excel's other languages", async () => {
    const labels = encode("Labels\ninput;output;criterion;label\nГде?;Тут;Kind?;WAHR\n", "windows-1251");
    const script = (request) => verdict(JSON.stringify(request).includes("Тут"));
    const { box } = await setUp({ script, files: { "l.csv": labels } });
    expect((await box.cli("judge calibrate l.csv")).code).toBe(2);
    const { stdout } = await box.cli("judge calibrate l.csv --encoding windows-1251 --json");
    expect(JSON.parse(stdout).accuracy).toBe(1);
  });
});

test.each([
  ["manual/chat.yml", "messages:\n  - user: Hi\n"],
  ["manual/chat.YAML", "turns: [Hi]\n"],
  ["manual/chat.jsonc", '{"description": "One line", "prompt": "Hi"}'],
  ["manual/chat.toml", '[[messages]]\nuser = "Hi"\n'],
])("prune keeps the snapshot of %s, which include leaves out, while it exists", async (name, suite) => {
  const { box } = await setUp({ suite: { prompt: "Another" }, files: { [name]: suite } });
  await box.cli(["record", name]);
  await box.cli("prune");
  expect(box.calls()).toHaveLength(1);
  box.remove(name);
  await box.cli("prune");
  expect(box.calls()).toHaveLength(0);
});
