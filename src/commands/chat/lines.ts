import { quote } from "../../core/text.js";
import { prefixed } from "../../report/terminal/layout.js";
import type { Style } from "../../report/terminal/style.js";
import type { ChatEntry } from "./chat.js";

export function chatLines(entry: ChatEntry, style: Style): string {
  const { chalk } = style;
  const labelled = (label: string, text: string): string[] =>
    prefixed(text, "  ", style).map((line, index) => (index === 0 ? `${label} ${line.slice(2)}` : line));
  switch (entry.kind) {
    case "user":
      return `\n${chalk.bold(labelled(chalk.cyan("›"), entry.text).join("\n"))}`;
    case "reply":
      return labelled(chalk.green("●"), entry.text).join("\n");
    case "tool": {
      const { name, arguments: args, result, error } = entry.call;
      return chalk.dim(
        labelled("⚙", `${name}(${quote(args, 200)}) → ${error === null ? quote(result, 200) : `error: ${error}`}`).join(
          "\n",
        ),
      );
    }
    case "note":
      return chalk.dim(labelled("·", entry.text).join("\n"));
    case "error":
      return chalk.red(labelled("!", entry.text).join("\n"));
  }
}
