/** PART OF THE SNAPSHOT FORMAT, since it decides what is sent. Splits instructions into rules that can be removed one by one. */

export interface Span {
  start: number;
  end: number;
}

const ITEM = /^\s*([-*+•]|\d+[.)])\s+/;
const FENCE = /^\s*(```|~~~)/;
/** Headings, rulers, a table's rule, comments and lone tags give structure, and demand nothing. */
const STRUCTURE = /^\s*(#{1,6}\s.*|[-=*_|:\s]*|<\/?[\w-]+>|<!--.*-->)\s*$/;
/** A short line with no full stop ends one too: wrapped text has long lines. */
const SENTENCE_END =
  /(?<!\b(?:e\.g|i\.e|etc|vs|Mr|Mrs|Ms|Dr|No))[.!?]["')\]*_]*\s+(?=["'(*_`]*[\p{Lu}\d])|[。！？]\s*(?=\S)|(?<=^.{0,50}[\p{L}\p{N}])\n(?=\p{Lu})/gmu;

/** A line over `===`, and a table's first row. */
const isHeading = (line: string, after: string): boolean =>
  (/^\s*\|/.test(line) ? /^[ \t]*\|[-:| \t]*-[-:| \t]*(\n|$)/ : /^={3,}[ \t]*(\n|$)/).test(after);

function sentencesOf(text: string, { start, end }: Span): Span[] {
  const cuts = [...text.slice(start, end).matchAll(SENTENCE_END)].map((found) => start + found.index + found[0].length);
  return [start, ...cuts].map((from, index) => ({ start: from, end: cuts[index] ?? end }));
}

/** A list item, a table's row and a block of code are a rule each. Other text is split into sentences. */
export function splitRules(text: string): Span[] {
  const blocks: (Span & { kind: "item" | "prose" | "code" })[] = [];
  let open: (typeof blocks)[number] | undefined;
  let fence: string | undefined;
  for (const { 0: line, index: start } of text.matchAll(/.*\n|.+/g)) {
    const end = start + line.length;
    const marker = FENCE.exec(line)?.[1];
    if (open && fence !== undefined) {
      open.end = end;
      if (marker === fence) [open, fence] = [undefined, undefined];
    } else if (marker === undefined && (STRUCTURE.test(line.trimEnd()) || isHeading(line, text.slice(end, end + 500))))
      open = undefined;
    else if (open && marker === undefined && !ITEM.test(line) && !/^\s*\|/.test(line)) open.end = end;
    else {
      fence = marker;
      open = { start, end, kind: marker ? "code" : ITEM.test(line) || /^\s*\|/.test(line) ? "item" : "prose" };
      blocks.push(open);
    }
  }
  return blocks.flatMap(({ kind, ...span }) => (kind === "prose" ? sentencesOf(text, span) : span));
}

/** The lines around a removed rule stay apart as they were. */
export function withoutSpans(text: string, spans: Span[]): string {
  let [kept, from] = ["", 0];
  for (const { start, end } of spans.toSorted((a, b) => a.start - b.start)) {
    kept += text.slice(from, start);
    if (text[end - 1] === "\n" && kept !== "" && !kept.endsWith("\n")) kept = `${kept.trimEnd()}\n`;
    from = end;
  }
  return (kept + text.slice(from)).trim();
}
