import { closest, distance } from "fastest-levenshtein";
import { stringifyJson } from "./json.js";

/** Removes the indent that all lines share, and the white space around the text. Keys rest on it, so it is no library's. */
export function dedent(text: string): string {
  const lines = text.split("\n");
  const indent = lines.reduce(
    (least, line) => (line.trim() === "" ? least : Math.min(least, line.length - line.trimStart().length)),
    Number.POSITIVE_INFINITY,
  );
  return lines
    .map((line) => line.slice(Math.min(indent, line.length - line.trimStart().length)))
    .join("\n")
    .trim();
}

export function clip(text: string, length: number): string {
  if (text.length <= length) return text;
  return `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, "")}…`;
}

export const oneLine = (text: string): string => text.replace(/\s{2,}|[^\S ]/g, " ").trim();
export const quote = (value: unknown, length = 120): string =>
  clip(value === undefined ? "nothing" : stringifyJson(value), length);
export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;
export const indent = (text: string, by: string): string => by + text.replaceAll("\n", `\n${by}`);

/** A short name that every file system accepts. Snapshots are named by it, and libraries change their letter tables. */
export function slug(text: string): string {
  const ascii = /[^ -~]/.test(text) ? text.normalize("NFKD").replace(/\p{M}/gu, "") : text;
  const words = ascii.toLowerCase().replace(/[^a-z0-9]+/g, "-");
  return words.slice(0, 48).replace(/^-|-$/g, "") || "case";
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters to be shown as escapes
const UNPRINTABLE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ufffe\uffff\p{Cs}]/gu;

/** Spells out control characters, so that a reply cannot move the cursor or break an XML file. */
export function printable(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length <= 2 ? `\\x${code.padStart(2, "0")}` : `\\u${code}`;
  });
}

/** A template's own words often come first and the case's values last, so both ends stay. */
export function clipMiddle(text: string, longest: number): string {
  if (text.length <= longest) return text;
  const half = Math.floor(longest / 2);
  return `${clip(text, half)}${text.slice(-half).replace(/^[\udc00-\udfff]/, "")}`;
}

/** Advice for a name that is not among the known ones. */
export function suggest(name: string, known: readonly string[], noun: string): string {
  if (known.length === 0) return `No ${noun} are defined.`;
  const lower = known.map((item) => item.toLowerCase());
  const typed = name.toLowerCase().slice(0, 100);
  const nearest = closest(typed, lower);
  const guess = known[lower.indexOf(nearest)];
  if (distance(typed, nearest) <= Math.max(2, typed.length / 3)) return `Did you mean "${guess}"?`;
  return `Known ${noun}: ${clip(known.join(", "), 400)}.`;
}

/** Maps offsets in a text to line numbers, counted from 1. */
export function lineFinder(text: string): (offset: number) => number {
  const starts = [0];
  for (let at = text.indexOf("\n"); at !== -1; at = text.indexOf("\n", at + 1)) starts.push(at + 1);
  return (offset) => {
    let [low, high] = [0, starts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if ((starts[middle] ?? 0) <= offset) low = middle;
      else high = middle;
    }
    return low + 1;
  };
}

/** The end of a log, cut only between lines or words: a secret that was cut in two could no longer be masked. */
function tailOf(log: string, length: number): string {
  if (log.length <= length) return log;
  const end = log.slice(-length);
  return end.replace(end.trimEnd().includes("\n") ? /^.*\n/ : /^\S*/, "");
}

/** Keeps the end of what a program logs, in bounded memory. */
export class Log {
  private text = "";

  readonly add = (piece: string): void => {
    this.text = (this.text + piece).slice(-10_000);
  };

  get tail(): string {
    return tailOf(this.text, 1000).trim();
  }
}

/** A case's name, and what tells this run of it from its others: the variant and the model. */
export function runLabel(name: string, ...traits: (string | undefined)[]): string {
  const given = traits.filter((trait) => trait !== undefined);
  return given.length > 0 ? `${name} [${given.join(", ")}]` : name;
}
