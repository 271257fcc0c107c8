import { type Json, parseIfJson } from "../core/json.js";

const SCALAR = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;

/** The offset after the string that opens at `start`, or -1. */
function stringEnd(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    const character = text[at] ?? "";
    if (character === '"') return at + 1;
    if (character < " ") return -1;
    if (character === "\\") at++;
  }
  return -1;
}

export interface Scan {
  isWhole: boolean;
  /** After the value, or where it went wrong. */
  end: number;
  /** The brackets that were still open there. */
  open: number[];
  /** Whether it got far enough to be an attempt at JSON, rather than a stray bracket. */
  isAttempt: boolean;
}

/** Follows JSON's grammar from the bracket at `start`, in one pass and without recursion. Parsers want the whole text to be JSON. */
export function scanJson(text: string, start: number): Scan {
  const open: number[] = [];
  let expects: "value" | "key" | "colon" | "comma" = "value";
  let mayClose = false;
  let hasComma = false;
  let keyDepth = Number.POSITIVE_INFINITY;
  let at = start;
  while (at < text.length) {
    const character = text[at] ?? "";
    const inObject = text[open.at(-1) ?? -1] === "{";
    let next = at + 1;
    if (" \n\r\t".includes(character)) {
      at = next;
      continue;
    }
    if ((mayClose || expects === "comma") && character === (inObject ? "}" : "]")) {
      if (keyDepth === open.length) keyDepth = Number.POSITIVE_INFINITY;
      open.pop();
      if (open.length === 0) return { isWhole: true, end: next, open, isAttempt: true };
      expects = "comma";
    } else if (expects === "comma" && character === ",") {
      hasComma = true;
      expects = inObject ? "key" : "value";
    } else if (expects === "colon" && character === ":") {
      keyDepth = Math.min(keyDepth, open.length);
      expects = "value";
    } else if (character === '"' && (expects === "key" || expects === "value")) {
      next = stringEnd(text, at);
      if (next === -1) break;
      expects = expects === "key" ? "colon" : "comma";
    } else if (expects === "value" && (character === "{" || character === "[")) {
      open.push(at);
      expects = character === "{" ? "key" : "value";
    } else {
      SCALAR.lastIndex = at;
      if (expects !== "value" || !SCALAR.test(text)) break;
      next = SCALAR.lastIndex;
      expects = "comma";
    }
    mayClose = character === "{" || character === "[";
    at = next;
  }
  const isCutShort = hasComma && at >= text.length;
  return { isWhole: false, end: at, open, isAttempt: Number.isFinite(keyDepth) || isCutShort };
}

/** The offset after the bracket that balances those still open at `from`, or -1. */
function balancedEnd(text: string, from: number, depth: number): number {
  let open = depth;
  for (let at = from; at < text.length; at++) {
    const character = text[at] ?? "";
    if ("{[".includes(character)) open++;
    else if ("}]".includes(character) && --open === 0) return at + 1;
  }
  return -1;
}

function embeddedValues(text: string): Json[] {
  const values: Json[] = [];
  // A bracket that was open when a scan failed would fail at the same spot; trying it again would be quadratic.
  const hopeless = new Set<number>();
  let bracketsBalance = true;
  const brackets = /[[{]/g;
  for (let found = brackets.exec(text); found !== null; found = brackets.exec(text)) {
    if (hopeless.has(found.index)) continue;
    const scan = scanJson(text, found.index);
    if (scan.isWhole) {
      const source = text.slice(found.index, scan.end);
      // In prose, [1] is a footnote and [ ] a checkbox.
      const value = /^\[(\d{1,3}| )\]$/.test(source) ? undefined : parseIfJson(source);
      if (value !== undefined) values.push(value);
      brackets.lastIndex = scan.end;
    } else if (scan.isAttempt) {
      // The whole parts of a broken or cut-off value are not answers of their own.
      const end: number = bracketsBalance ? balancedEnd(text, scan.end, scan.open.length) : -1;
      bracketsBalance = end !== -1;
      brackets.lastIndex = Math.max(end, scan.end);
    } else for (const bracket of scan.open) hopeless.add(bracket);
  }
  return values;
}

/** The JSON values in a reply, in order: bare, fenced or among prose. Takes linear time. */
export function findJson(text: string): Json[] {
  const bare = parseIfJson(text);
  let values = bare === undefined ? embeddedValues(text) : [bare];
  if (values.length === 0) {
    const fenced = text.split("```").filter((_part, index) => index % 2 === 1);
    values = fenced.map((part) => parseIfJson(part.replace(/^json/i, ""))).filter((value) => value !== undefined);
  }
  return values;
}
