import { parseIfJson } from "../core/json.js";
import { scanJson } from "../formats/find-json.js";

export interface LooseObject {
  /** Keys in lower case and values as text, in order and with repeats. */
  members: [string, string][];
  /** After the closing brace, or undefined if it never closes. */
  end: number | undefined;
}

const KEY = /[\s,]*["'\u201c]?(\w{1,40})["'\u201d]?\s*:\s*/y;
const CLOSE = /[\s,]*\}/y;
const AFTER_STRING = /\s*(,?\s*\}|,\s*["'\u201c]?\w{1,40}["'\u201d]?\s*:|\n\s*"\w{1,40}"\s*:)/y;
const BARE = /[^,}\n]*/y;

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

/**
 * A quote ends the string only if the object goes on after it. In broken JSON it must also stand outside any
 * braces, or a verdict quoted without escapes would be read as the judge's own.
 */
function stringEnd(text: string, start: number, isWellFormed: boolean): number | undefined {
  const closer = text[start] === "“" ? "”" : text[start];
  let depth = 0;
  for (let at = start + 1; at < text.length; at++) {
    const character = text[at];
    if (character === "\\") at++;
    else if (character === "{") depth++;
    else if (character === "}") depth = Math.max(0, depth - 1);
    else if (character === closer && (isWellFormed || (depth === 0 && matchAt(AFTER_STRING, text, at + 1))))
      return at + 1;
  }
  return undefined;
}

function valueEnd(text: string, start: number, isWellFormed: boolean): number | undefined {
  const first = text[start] ?? "";
  if (`"'“`.includes(first)) return stringEnd(text, start, isWellFormed);
  if (!"[{".includes(first)) return start + (matchAt(BARE, text, start)?.[0].length ?? 0);
  const scan = scanJson(text, start);
  return scan.isWhole ? scan.end : undefined;
}

function unquote(written: string): string {
  if (!/^["'\u201c]/.test(written)) return written.trim();
  const parsed = parseIfJson(written);
  return typeof parsed === "string" ? parsed : written.slice(1, -1);
}

/** Reads the object that opens at `start`, forgiving the ways in which models break JSON. A repair library would also invent the end of a cut-off verdict. */
export function readLooseObject(text: string, start: number): LooseObject {
  const isWellFormed = scanJson(text, start).isWhole;
  const members: [string, string][] = [];
  let at = start + 1;
  for (;;) {
    const close = matchAt(CLOSE, text, at);
    if (close) return { members, end: at + close[0].length };
    const key = matchAt(KEY, text, at);
    if (key === null) return { members, end: undefined };
    const from = at + key[0].length;
    const end = valueEnd(text, from, isWellFormed);
    members.push([key[1]?.toLowerCase() ?? "", unquote(text.slice(from, end))]);
    if (end === undefined) return { members, end };
    at = end;
  }
}
