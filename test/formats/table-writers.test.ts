import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeTable } from "../../src/formats/code-page.js";
import { readTable } from "../../src/formats/tables/read.js";
import { encode } from "../support/code-pages.js";
import { Sandbox } from "../support/project.js";
import { workbook } from "../support/workbook.js";

const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;
const isNumber = (cell) => /^\d+(\.\d+)?$/.test(cell);
const whereNeeded = (cell, separator) => (cell.includes(separator) || /["\n]/.test(cell) ? quoted(cell) : cell);
const allText = (cell) => (isNumber(cell) ? cell : quoted(cell));
const delimited =
  (separator, end, quote = whereNeeded) =>
  (rows) =>
    rows.map((row) => row.map((cell) => quote(cell, separator)).join(separator) + end).join("");
const numbered = (rows, from) => rows.map((row, at) => [at === 0 ? "" : String(at - 1 + from), ...row]);
const records = ([heading, ...body]) =>
  body.map((row) => Object.fromEntries(row.map((cell, at) => [heading[at], cell])));
const jsonLines = (rows) =>
  records(rows)
    .map((row) => `${JSON.stringify(row)}\n`)
    .join("");
const [commas, semicolons, tabs] = [",", ";", "\t"].map((separator) => delimited(separator, "\r\n"));

/** With a tab on each of its lines, a quoted cell reads just as well as rows that were written with no quoting. */
const hasNoTabbedLines = (rows) => rows.flat().every((cell) => !(cell.includes("\t") && cell.includes("\n")));

/** Each program's way of writing, after its documentation. `can` leaves out the rows that it cannot write unambiguously. */
const WRITERS = {
  "Excel, CSV UTF-8": { write: (rows) => `\ufeff${commas(rows)}` },
  "Excel, CSV, in English": { write: (rows) => encode(commas(rows)), isWestern: true },
  "Excel, CSV, in German or French": { write: (rows) => encode(semicolons(rows)), isWestern: true },
  "Excel, CSV UTF-8, in German or French": { write: (rows) => `\ufeff${semicolons(rows)}` },
  "Excel, CSV, in Japanese": {
    write: (rows) => encode(commas(rows), "shift_jis"),
    encoding: "shift_jis",
    words: ["表示", "ソフト", "荷物"],
  },
  "Excel, CSV, in Russian": {
    write: (rows) => encode(semicolons(rows), "windows-1251"),
    encoding: "windows-1251",
    words: ["Привет", "я", "посылка"],
  },
  "Excel, Unicode text": {
    file: "t.txt",
    write: (rows) => Buffer.from(`\ufeff${tabs(rows)}`, "utf16le"),
    can: hasNoTabbedLines,
  },
  "Excel, workbook": { file: "t.xlsx", write: workbook },
  "LibreOffice, with all text in quotes": { write: delimited(",", "\n", allText) },
  "Google Sheets, CSV": { write: (rows) => commas(rows).slice(0, -2) },
  "Google Sheets, TSV, which has no quoting": {
    file: "t.tsv",
    write: delimited("\t", "\r\n", String),
    can: (rows) => rows.flat().every((cell) => !/[\t\n]|"$|""/.test(cell)),
  },
  "pandas, to_csv": { write: (rows) => delimited(",", "\n")(numbered(rows, 0)) },
  "pandas, to_csv with tabs and no index": { file: "t.tsv", write: delimited("\t", "\n"), can: hasNoTabbedLines },
  "pandas, to_excel": { file: "t.xlsx", write: (rows) => workbook(numbered(rows, 0)) },
  "pandas, to_json in lines": { file: "t.json", write: jsonLines },
  "pandas, to_json as records": { file: "t.json", write: (rows) => JSON.stringify(records(rows)) },
  "Python's csv": { write: commas },
  "Python's csv, on Windows without newline=''": { write: (rows) => commas(rows).replaceAll("\n", "\r\n") },
  "Python's csv, QUOTE_ALL": { write: delimited(",", "\r\n", quoted) },
  "R, write.csv": { write: (rows) => delimited(",", "\n", quoted)(numbered(rows, 1)) },
  "R, write.csv2": { write: (rows) => delimited(";", "\n", quoted)(numbered(rows, 1)) },
};

const HEADINGS = ["name", "Customer text", "Urgent?", "price (net)", "2024", "a/b", "expect.contains", "note, if any"];
const PIECES = [
  "hi",
  "I paid",
  "007",
  "9,50",
  "1.10",
  "2024-01-05",
  "N/A",
  ",",
  ", ",
  ";",
  "; ",
  "|",
  '"',
  "\t",
  "\n",
  " ",
  "-",
  "#",
];
const WESTERN = ["café", "Grüße", "5 €", "it’s"];

function tablesFor({ words, isWestern, can = () => true }) {
  const foreign = (words ?? (isWestern ? WESTERN : [...WESTERN, "荷物", "😀"])).map((word) => ` ${word} `);
  const cell = fc.array(fc.constantFrom(...PIECES, ...foreign), { maxLength: 4 }).map((parts) => parts.join(""));
  return fc
    .shuffledSubarray(HEADINGS, { maxLength: 3 })
    .chain((others) => fc.shuffledSubarray(["q", ...others], { minLength: others.length + 1 }))
    .chain((heading) => {
      const row = fc.array(cell, { minLength: heading.length, maxLength: heading.length });
      const filled = row.filter((cells) => cells.join("").trim() !== "" && can([cells]));
      return fc.array(filled, { minLength: 1, maxLength: 5 }).map((body) => [heading, ...body]);
    });
}

/** With one column, no separator shows. A comma with no space and text after it, in every row, may as well be a missing heading. */
const isAmbiguous = ([heading, ...body]) =>
  heading.length === 1 && body.every(([cell]) => /^[^,]*,(?! +[^\s,])/.test(cell));

test.each(Object.entries(WRITERS))("what this writes reads back: %s", async (_name, writer) => {
  const { file = "t.csv", write, encoding } = writer;
  const box = new Sandbox();
  const property = fc.asyncProperty(tablesFor(writer), async (rows) => {
    fc.pre(!isAmbiguous(rows));
    box.write({ [file]: write(rows) });
    const table = await readTable(box.path(file), { encoding, warn() {}, wants: (heading) => heading === "q" });
    expect(table.rows.map(({ cells }) => cells)).toEqual(records(rows));
  });
  await fc.assert(property, { seed: Number(process.env.SEED ?? 14), numRuns: Number(process.env.RUNS ?? 120) });
});

test.each([
  "Où est mon colis ? « Déjà payé » : 12 €, l’été… créée, cœur, À bientôt",
  "Größe „Maß“ für Äpfel – 20 °C, 3 m², ½ Preis, § 5",
  "¿Dónde está el niño? ¡Sí! Nº 5, 1ª",
  "Não há informações, AÇÃO, você é",
  "Perché è così? Più città",
  "Blåbær på øya, hyvää päivää",
  "Acme® “Pro”™ — it’s £5 • ±2 × 3",
  "é",
])("Windows-1252 is recognised: %s", (text) => {
  expect(decodeTable(encode(text), "t.csv", undefined, () => {})).toBe(text);
});

test.each([
  ["windows-1251", "Да"],
  ["windows-1253", "Πού είναι το δέμα"],
  ["windows-1255", "שלום"],
  ["windows-1256", "مرحبا"],
  ["windows-1250", "Gdzie jest moja przesyłka? Dziękuję"],
  ["windows-1250", "Děkuji, příliš pozdě"],
  ["windows-1254", "Teşekkürler, kargom nerede kaldı"],
  ["shift_jis", "こんにちは"],
  ["shift_jis", "東京"],
  ["gbk", "你好"],
  ["euc-kr", "안녕하세요"],
  ["big5", "我的包裹在哪裡"],
  ["macintosh", "café für"],
])("%s is not taken for Windows-1252: %s", (encoding, text) => {
  expect(() => decodeTable(encode(`q\n${text}\n`, encoding), "t.csv", undefined, () => {})).toThrow(
    /another code page/,
  );
});
