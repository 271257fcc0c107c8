/** Which files a command may run or read, as far as its words tell. */
import { basename } from "node:path";

const SCRIPT_ENDINGS = [".js", ".cjs", ".mjs", ".ts", "/index.js", "/index.ts"];

const shellWords = (script: string): string[] =>
  [...script.matchAll(/"([^"]*)"|'([^']*)'|[^\s;&|<>()`"']+/g)].map(
    ([word, double, single]) => double ?? single ?? word,
  );

/** Paths from the command's folder. Most will not exist. */
export function pathsNamedBy(command: string[]): string[] {
  const runsScripts = command.some((word) => /^(node|tsx|ts-node|bun)(\.exe)?$/.test(basename(word)));
  return command.flatMap((word, index) => {
    const before = command[index - 1] ?? "";
    const module = before === "-m" ? word.replaceAll(".", "/") : undefined;
    return [
      word,
      word.slice(word.indexOf("=") + 1),
      ...(runsScripts ? SCRIPT_ENDINGS.map((ending) => word + ending) : []),
      ...(module ? [`${module}.py`, `${module}/__main__.py`] : []),
      ...(/^(-[a-z]*|\/)c$/.test(before) ? pathsNamedBy(shellWords(word)) : []),
    ];
  });
}
