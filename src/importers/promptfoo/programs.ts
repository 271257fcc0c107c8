/** A provider that is the user's own code, which the bridge serves as a `command` client. */
import { statSync } from "node:fs";
import { basename, extname, resolve } from "node:path";
import { posixRelative } from "../../core/files.js";
import { asText, type JsonObject } from "../../core/json.js";
import { slug } from "../../core/text.js";
import { codeInFile } from "./code.js";
import { withoutCredentials, withVariables, wordsWithoutCredentials } from "./connection.js";
import type { Entry, Provider } from "./provider.js";
import { ENV_TAG } from "./references.js";
import { isProgram, type Source } from "./source.js";

export const isProgramId = (id: string): boolean =>
  id === "echo" || /^(exec|python):/.test(id) || (isProgram(id) && !/^(?!file:)[a-z]{2,}:/.test(id));

const wordsOf = (line: string): string[] =>
  [...line.matchAll(/"([^"]*)"|'([^']*)'|\S+/g)].map(([word, double, single]) => double ?? single ?? word);

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    // A word may be anything, such as text too long for a path.
    return false;
  }
}

export function programProvider({ id, label, config }: Entry, source: Source): Provider {
  if (id === "echo") return { name: slug(label || id), client: {}, served: { kind: "echo" } };
  const command = id.startsWith("exec:")
    ? wordsOf(id.slice("exec:".length).replace(ENV_TAG, (tag) => withVariables(tag, source)))
    : undefined;
  const code: JsonObject | undefined = command ? undefined : codeInFile(id.replace(/^python:/, ""), source, "call_api");
  const files = code
    ? [resolve(source.folder, asText(code.file))]
    : (command ?? []).map((word) => source.place.resolve(word)).filter(isFile);
  const [main = "program"] = files;
  const name = slug(label || basename(main, extname(main)));
  source.notes.add(
    `${name} is recorded again when its own file changes. List the code that it uses under its client's sources.`,
  );
  const words = command && wordsWithoutCredentials(command, name, source);
  return {
    name,
    client: { sendsVars: true, sources: files.map((file) => posixRelative(source.root, file)) },
    served: {
      kind: command ? "exec" : main.endsWith(".py") ? "python" : "javascript",
      code: code && { ...code, interpreter: config.pythonExecutable },
      command: words,
      folder: source.fromSuites(source.place.resolve(".")),
      options: {
        id: words ? `exec:${words.join(" ")}` : id,
        label: label || undefined,
        config: withoutCredentials(config, name, "setting", source),
      },
    },
  };
}
