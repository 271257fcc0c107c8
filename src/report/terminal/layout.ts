import stringWidth from "string-width";
import wrapAnsi from "wrap-ansi";
import { notACommand, safe, safeLine } from "../words.js";
import { diffColour, type Style } from "./style.js";

/** Foreign text as lines behind a prefix. The prefix also keeps a line from reading as a CI command. */
export function prefixed(text: string, prefix: string, style: Style, colours = false): string[] {
  const room = style.width && Math.max(20, style.width - stringWidth(prefix));
  return safe(text)
    .replaceAll("\t", "  ")
    .split("\n")
    .flatMap((line) => {
      const paint = colours ? diffColour(style, line) : String;
      const hang = colours && /^[-+] /.test(line) ? "  " : "";
      const parts =
        room && stringWidth(line) > room ? wrapAnsi(line, room - hang.length, { hard: true }).split("\n") : [line];
      return parts.map((part, index) => prefix + paint((index > 0 ? hang : "") + notACommand(part)));
    });
}

export function rule(title: string, style: Style): string {
  return `── ${title} ${"─".repeat(Math.max(2, Math.min(style.width ?? 80, 100) - stringWidth(title) - 4))}`;
}

function fit(text: string, width: number): string {
  let cut = [...text].slice(0, width + 1);
  if (stringWidth(text) > width) {
    while (stringWidth(cut.join("")) > width - 1) cut = cut.slice(0, -1);
    cut.push("…");
  }
  const fitted = stringWidth(text) > width ? cut.join("") : text;
  return fitted + " ".repeat(Math.max(0, width - stringWidth(fitted)));
}

/** The widest columns give way until the table fits. Table libraries want the widths given, which is most of the work. */
export function table(headings: string[], rows: string[][], style: Style): string[] {
  const cells = [headings, ...rows].map((row) => row.map(safeLine));
  const widths = headings.map((_heading, column) =>
    cells.reduce((most, row) => Math.max(most, Math.min(100, stringWidth(row[column] ?? ""))), 1),
  );
  const total = (): number => widths.reduce((sum, width) => sum + width + 2, -1);
  while (style.width && total() > style.width && Math.max(...widths) > 6) {
    const widest = widths.indexOf(Math.max(...widths));
    widths[widest] = Math.max(...widths) - 1;
  }
  return cells.map((row, index) => {
    const line = ` ${row.map((cell, column) => fit(cell, widths[column] ?? 0)).join("  ")}`
      .trimEnd()
      .replace(/^ ::/, " : :");
    return index === 0 ? style.chalk.bold(line) : line;
  });
}
