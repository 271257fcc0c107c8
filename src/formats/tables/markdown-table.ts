import { UserError } from "../../core/errors.js";
import { at } from "../../core/files.js";
import type { Line } from "./heading.js";

const isRule = (line: string): boolean => /^[ |:+-]+$/.test(line) && line.includes("|") && line.includes("-");

function cellsOf(line: string): string[] {
  const inner = line.trim().replace(/^\||(?<!\\)\|$/g, "");
  return inner.split(/(?<!\\)\|/).map((cell) => cell.trim().replaceAll("\\|", "|"));
}

/** The heading and rows of a Markdown table, without the words around it. Undefined if the text is not one. */
export function readMarkdownTable(text: string, file: string): Line[] | undefined {
  const top = text.split("\n", 12);
  const rule = top.findIndex((line, index) => isRule(line) && top[index - 1]?.includes("|"));
  const above = top.slice(0, rule).join("\n");
  // After an open quote, the table is the text of a cell. One dash in each cell may be a row of placeholders.
  if (rule === -1 || above.split('"').length % 2 === 0 || !/---|:-|-:|^\s*\|/.test(top[rule] ?? "")) return undefined;
  const lines: Line[] = [];
  let hasEnded = false;
  for (const [index, line] of text.split("\n").entries()) {
    if (index < rule - 1 || index === rule) continue;
    if (/^\s*(```|$)/.test(line)) hasEnded = true;
    else if (hasEnded && isRule(line)) {
      const next = "Give each table a file of its own.";
      throw new UserError({ what: "A second table starts here.", where: at(file, index), next });
    } else if (!hasEnded || line.includes("|")) lines.push({ cells: cellsOf(line), line: index + 1 });
  }
  return lines;
}
