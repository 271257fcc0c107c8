/** PART OF THE SNAPSHOT FORMAT: a column's type is in the tools' descriptions, and its values are in their results. */
import type { Problem } from "../../core/errors.js";
import { type Json, parseJson } from "../../core/json.js";
import { quote } from "../../core/text.js";
import type { Place } from "../../formats/place.js";
import { names } from "../../formats/shape.js";
import { truthOf } from "../../formats/tables/table.js";
import { type DecimalMark, figureOf } from "./figures.js";
import type { FieldType } from "./settings.js";

export interface Cell {
  value: Json;
  place: Place;
}

export interface Column {
  name: string;
  cells: Cell[];
  /** What the schema says. */
  type: FieldType | undefined;
  /** In a spreadsheet every cell is text. Elsewhere, quotes were the writer's choice. */
  isGrid: boolean;
  separator?: string | undefined;
  /** The decimal mark that the whole table shows. */
  tableMark?: DecimalMark | undefined;
  warn(doubt: Problem): void;
}

interface Text extends Cell {
  value: string;
}
type Convert = (text: string, place: Place) => Json;

const PLACEHOLDER =
  /^\s*(n\/?a|n\.a\.|<na>|nan|null|none|nil|tbd|\\N|\?|\p{Sc}?\s*[-\u2013\u2014]+|#(n\/a|nv|div\/0!|value!|ref!|num!|name\?))?\s*$/iu;
const PLAIN_NUMBER = /^-?(0|[1-9]\d{0,14})(\.\d+)?$/;
const LONG_NUMBER = /^-?\d{16,}$/;
const STATE_TYPE = "Fix the cell, or give the field the type string in the collection's schema.";

/** Where cells such as 1,234 leave it open, the other columns decide, or else the separator: semicolons go with decimal commas. */
function decimalMark(texts: Text[], marks: DecimalMark[], { name, separator, tableMark, warn }: Column): DecimalMark {
  const open = texts.find(({ value }) => /[.,]/.test(value));
  if (marks.length === 1 || open === undefined) return marks[0] ?? ".";
  if (tableMark === ".") return tableMark;
  const isPlain = texts.every(({ value }) => PLAIN_NUMBER.test(value));
  const mark = tableMark ?? (separator === ";" && !isPlain ? "," : ".");
  if (mark === "," || separator === ";" || open.value.includes(",")) {
    warn({
      what: `${quote(open.value)} in "${name}" is read as ${figureOf(open.value)?.values[mark]}, though its mark could be one of thousands or of decimals.`,
      where: open.place.where,
      next: "Save the numbers with no thousands separator, and not with exactly three decimals.",
    });
  }
  return mark;
}

/** The reader of a column of numbers, or the first cell that keeps it from being one. */
function numbersIn(texts: Text[], column: Column): Convert | { misfit: Text; why: string } {
  const isSigned = texts.some(({ value }) => value.startsWith("-"));
  let marks: DecimalMark[] = [".", ","];
  let currency = "";
  for (const text of texts) {
    const figure = figureOf(text.value);
    const isCode = figure?.mayBeCode && column.type !== "number" && !(isSigned && text.value.startsWith("+"));
    if (figure === undefined || isCode) return { misfit: text, why: "is not a number" };
    marks = marks.filter((mark) => figure.values[mark] !== undefined);
    if (marks.length === 0) return { misfit: text, why: "has another decimal mark than the cells above it" };
    currency ||= figure.currency;
    if (figure.currency && figure.currency !== currency) return { misfit: text, why: "is in another currency" };
  }
  const mark = decimalMark(texts, marks, column);
  return (text) => figureOf(text)?.values[mark] ?? null;
}

function declared(texts: Text[], column: Column): Convert {
  const refuse = (text: string, place: Place, why: string): never => {
    throw place.error(`${quote(text)} in "${column.name}" ${why}, but the schema says ${column.type}.`, STATE_TYPE);
  };
  if (column.type === "boolean") return (text, place) => truthOf(text) ?? refuse(text, place, "is not true or false");
  if (column.type === "array") {
    return (text, place) =>
      /^\s*\[/.test(text) ? (parseJson(text) ?? refuse(text, place, "is not a JSON list")) : names.parse(text);
  }
  const short = texts.filter(({ value }) => !LONG_NUMBER.test(value));
  const found = numbersIn(short, column);
  if ("misfit" in found) return refuse(found.misfit.value, found.misfit.place, found.why);
  return (text, place) => (LONG_NUMBER.test(text) ? text : found(text, place));
}

/** Undefined for a column of text. One that is mostly numbers gets a warning, since it is compared as text. */
function inferred(texts: Text[], column: Column): Convert | undefined {
  const typed = column.cells.filter(({ value }) => ["number", "bigint", "boolean"].includes(typeof value));
  if (texts.length === 0) return typed.length > 0 ? String : undefined;
  let odd = texts[0] && { misfit: texts[0], why: "is in quotes" };
  let numbers = typed.filter(({ value }) => typeof value !== "boolean").length;
  if (column.isGrid) {
    const isTruth = ({ value }: Text): boolean => /^\s*(true|false)\s*$/i.test(value) || /^[A-Z]{4,}$/.test(value);
    if (texts.every((text) => isTruth(text) && truthOf(text.value) !== undefined))
      return (text) => truthOf(text) ?? null;
    if (texts.every(({ value }) => PLAIN_NUMBER.test(value)) && column.separator !== ";" && column.tableMark !== ",")
      return Number;
    const found = numbersIn(texts, column);
    if (!("misfit" in found)) return found;
    const isCode = figureOf(found.misfit.value)?.mayBeCode || LONG_NUMBER.test(found.misfit.value);
    odd = isCode ? undefined : found;
    numbers = texts.filter(({ value }) => figureOf(value.replace(/\s?%$/, ""))).length;
  }
  if (odd && numbers * 2 >= texts.length + typed.length && !/^id$/i.test(column.name)) {
    const what = `${quote(odd.misfit.value)} in "${column.name}" ${odd.why}, so the column is sorted and compared as text.`;
    column.warn({ what, where: odd.misfit.place.where, next: STATE_TYPE });
  }
  return undefined;
}

/** A column's values, in the one type that fits them all. Among numbers or booleans, `N/A` and its like are null. */
export function typeColumn(column: Column): Json[] {
  const { cells, type, isGrid } = column;
  const texts = cells.filter((cell): cell is Text => typeof cell.value === "string" && !PLACEHOLDER.test(cell.value));
  const convert = type === "string" ? undefined : type ? declared(texts, column) : inferred(texts, column);
  return cells.map(({ value, place }) => {
    if (typeof value !== "string") return value;
    if (convert) return PLACEHOLDER.test(value) ? null : convert(value, place);
    return isGrid && value === "" ? null : value;
  });
}
