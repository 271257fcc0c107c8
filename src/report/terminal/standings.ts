import type { RunOutcome } from "../../scoring/results.js";
import { gateTexts, type Table } from "../standings.js";
import { safeLine } from "../words.js";
import { prefixed, rule, table } from "./layout.js";
import { colourOf, mark, type Style } from "./style.js";

export function tableLines({ title, verdict, headings, rows, sentences }: Table, style: Style): string[] {
  const { chalk } = style;
  const cells = rows.map((row) => row.cells);
  const lines = table(headings, cells, style).map((line, index) =>
    rows[index - 1]?.isBest ? chalk.green(line) : line,
  );
  const words = [
    ...(verdict ? prefixed(safeLine(verdict), " ", style).map((line) => chalk.bold(line)) : []),
    ...sentences.flatMap((each) => prefixed(safeLine(each), " ", style)),
  ];
  return [rule(safeLine(title), style), "", ...lines, "", ...(words.length > 0 ? [...words, ""] : [])];
}

export function gateLines(outcome: Pick<RunOutcome, "gates" | "maxDrop">, style: Style): string[] {
  const lines = gateTexts(outcome).flatMap(({ sentence, status }) =>
    prefixed(safeLine(sentence), "   ", style).map((line, index) =>
      index === 0 ? ` ${mark(style, status)} ${colourOf(style, status)(line.slice(3))}` : colourOf(style, status)(line),
    ),
  );
  return lines.length > 0 ? [...lines, ""] : [];
}
