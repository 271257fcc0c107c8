import { Script } from "node:vm";
import { posixRelative } from "../../core/files.js";
import { asNumber, asText, type JsonObject, stringifyJson } from "../../core/json.js";
import { isTemplate } from "../../suites/templates/scope.js";
import { isFileReference, type Source, Unsupported } from "./source.js";

const PRELUDE = `// JavaScript assertions that came from promptfoo.

// Reads a result as promptfoo does: a number passes at the threshold, or above 0 without one.
const assertion = (run, { threshold, config } = {}) => async (output, { vars, messages }) => {
  const prompt = messages.findLast(({ role }) => role === "user")?.text;
  const result = await run(output, { vars, prompt, config });
  if (typeof result === "number") return { pass: threshold === undefined ? result > 0 : result >= threshold, score: result };
  return typeof result === "object" && result !== null ? { pass: result.pass, score: result.score, message: result.reason } : result;
};

export function isJson(output) {
  try {
    JSON.parse(output);
    return true;
  } catch {
    return false;
  }
}
`;

/** Gathers JavaScript assertions into one module of custom checks. */
export class Scripts {
  private readonly functions: string[] = [];
  isUsed = false;

  constructor(
    private readonly source: Source,
    private readonly folder: string,
    private readonly fileName: string,
  ) {}

  check(name: string): JsonObject {
    this.isUsed = true;
    return { custom: `./${this.fileName}#${name}` };
  }

  private functionOf(code: string): string {
    if (isFileReference(code)) {
      const [, path, name = "default"] = /^file:\/\/(.+\.[cm]?js)(?::(\w+))?$/.exec(code) ?? [];
      if (path === undefined) throw new Unsupported(`the assertion in ${code}`);
      const url = stringifyJson(`./${posixRelative(this.folder, this.source.place.resolve(path))}`);
      return `async (output, context) => {\n  const module = await import(${url});\n  return (module.${name} ?? module.default.${name})(output, context);\n}`;
    }
    if (isTemplate(code) || /\b(require|process)\b|context\.(?!vars|prompt\b|config)/.test(code))
      throw new Unsupported("JavaScript that uses templates, require, or more of context than vars, prompt and config");
    const body = code.trim().includes("\n") ? code.trimEnd() : `return ${code.trim().replace(/^return |;$/g, "")};`;
    const written = `async (output, context) => {\n${body}\n}`;
    try {
      // Compiled and never run: one syntax error would break every check in the module.
      new Script(`"use strict"; ${written}`);
    } catch {
      throw new Unsupported("JavaScript that does not parse");
    }
    return written;
  }

  add({ value, threshold, config }: JsonObject): JsonObject {
    const written = `assertion(${this.functionOf(asText(value))}, ${stringifyJson({ threshold: asNumber(threshold), config })})`;
    if (!this.functions.includes(written)) this.functions.push(written);
    return this.check(`check${this.functions.indexOf(written) + 1}`);
  }

  toString(): string {
    return [PRELUDE, ...this.functions.map((written, index) => `export const check${index + 1} = ${written};\n`)].join(
      "\n",
    );
  }
}
