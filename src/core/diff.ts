import { diffArrays, diffWordsWithSpace } from "diff";
import { clip } from "./text.js";

export interface Piece {
  side: "same" | "removed" | "added";
  text: string;
}

// Diffing is quadratic in the number of edits; past this the texts are shown whole instead.
const MOST_EDITS = 2000;

const sideOf = (part: { added: boolean; removed: boolean }): Piece["side"] =>
  part.added ? "added" : part.removed ? "removed" : "same";

const linesOf = (text: string): string[] => (text === "" ? [] : text.split("\n"));

/** The changed lines, marked `-` and `+`, with `context` unchanged lines around them. */
export function lineDiff(before: string, after: string, context = 0): string[] {
  const parts = diffArrays(linesOf(before), linesOf(after), { maxEditLength: MOST_EDITS }) ?? [
    { value: linesOf(before), removed: true, added: false },
    { value: linesOf(after), removed: false, added: true },
  ];
  return parts.flatMap((part, index) => {
    if (part.added || part.removed) return part.value.map((line) => `${part.added ? "+" : "-"} ${line}`);
    const head = index === 0 ? 0 : context;
    const tail = index === parts.length - 1 ? 0 : context;
    const lines = part.value.map((line) => `  ${line}`);
    if (context === 0) return [];
    return lines.length <= head + tail ? lines : [...lines.slice(0, head), "  …", ...lines.slice(lines.length - tail)];
  });
}

/** Each run of changed lines by itself. */
export function hunksOf(before: string, after: string): string[][] {
  const hunks: string[][] = [[]];
  for (const line of before === after ? [] : lineDiff(before, after, 1)) {
    if (line.startsWith(" ")) hunks.push([]);
    else hunks.at(-1)?.push(line);
  }
  return hunks.filter((hunk) => hunk.length > 0);
}

/** The words that `-` and `+` lines change. One edit of a template gives every case other lines, but the same words. */
export function editKey(lines: string[]): string {
  const side = (mark: string): string =>
    lines.flatMap((line) => (line.startsWith(mark) ? [line.slice(2)] : [])).join("\n");
  const parts = diffWordsWithSpace(side("- "), side("+ "), { maxEditLength: MOST_EDITS });
  const changed = parts?.flatMap((part) => (sideOf(part) === "same" ? [] : [`${sideOf(part)} ${part.value}`]));
  return (changed ?? lines).join("\n");
}

/** Shortens a removed line and the added one after it, around the spot where they part. */
export function focusChanges(lines: string[], width: number): string[] {
  return lines.map((line, index) => {
    const other = lines[line.startsWith("-") ? index + 1 : index - 1] ?? "";
    let shared = 2;
    while (shared < line.length && line[shared] === other[shared]) shared++;
    const isHidden = Math.max(line.length, other.length) > width && shared > width / 2 && other[0] !== line[0];
    return clip(isHidden ? `${line.slice(0, 2)}…${line.slice(shared - Math.floor(width / 4))}` : line, width);
  });
}

/** Changes with only a space or a small word between them read as one. */
function inPhrases(pieces: Piece[]): Piece[] {
  const phrases: Piece[] = [];
  let [removed, added] = ["", ""];
  function endPhrase(): void {
    if (removed) phrases.push({ side: "removed", text: removed });
    if (added) phrases.push({ side: "added", text: added });
    [removed, added] = ["", ""];
  }
  for (const [index, piece] of pieces.entries()) {
    const isGap = index > 0 && index < pieces.length - 1 && /^ *\S{0,3} *$/.test(piece.text);
    if (piece.side === "same" && !isGap) {
      endPhrase();
      phrases.push(piece);
    } else {
      if (piece.side !== "added") removed += piece.text;
      if (piece.side !== "removed") added += piece.text;
    }
  }
  endPhrase();
  return phrases;
}

export function wordDiff(before: string, after: string): Piece[] {
  const parts = diffWordsWithSpace(before, after, { maxEditLength: MOST_EDITS });
  if (parts !== undefined) return inPhrases(parts.map((part) => ({ side: sideOf(part), text: part.value })));
  return [
    { side: "removed", text: before },
    { side: "added", text: after },
  ];
}
