/** Describes the user's code for the bridge, which calls it where it lies. */
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";
import { messageOf } from "../../core/errors.js";
import { asText, type Json, type JsonObject, toJson } from "../../core/json.js";
import { readText } from "../../formats/decode.js";
import nativeImport from "../../user-code/native-import.js";
import { isFileReference, type Source, Unsupported } from "./source.js";

export const BRIDGE = "promptfoo-bridge.mjs";
export const PYTHON_BRIDGE = "promptfoo-bridge.py";
const BUILT = new URL(`./${BRIDGE}`, import.meta.url);
const BUILT_PYTHON = new URL("./python/importers/promptfoo/bridge/bridge.py", import.meta.url);

export const bridgeText = (name: string): string => readText(fileURLToPath(name === BRIDGE ? BUILT : BUILT_PYTHON));

/** `usualName` is the function that promptfoo looks for in a Python file. */
export function codeInFile(reference: string, source: Source, usualName?: string): JsonObject {
  const written = reference.replace(/^file:\/\//, "");
  const [, path, name] = /^(.+\.(?:py|[cm]?[jt]s))(?::([\w.]+))?$/.exec(written) ?? [];
  if (path === undefined) throw new Unsupported(`${written} is neither JavaScript nor Python`);
  const [file = "", ...others] = source.find(path);
  if (others.length > 0) throw new Unsupported(`${path} names several programs`);
  return { file: source.fromSuites(file), name: name ?? (path.endsWith(".py") ? usualName : undefined) };
}

function parses(body: string): boolean {
  try {
    // Compiled and never run.
    return Boolean(new Script(`(function () {\n${body}\n})`));
  } catch {
    return false;
  }
}

/** One line is an expression, perhaps after declarations. Several are the body of a function. */
export function snippet(code: string): JsonObject {
  const line = code.trim().replace(/[;\s]+$/, "");
  const ends = [...line.matchAll(/;/g)].map(({ index }) => index + 1).reverse();
  const bodies = code.trim().includes("\n")
    ? [code.trimEnd()]
    : [
        `return ${line}`,
        ...ends.map((end) => `${line.slice(0, end)} return${line.slice(end).replace(/^ ?/, " ")}`),
        line,
      ];
  const javascript = bodies.find(parses);
  if (javascript === undefined) throw new Unsupported("JavaScript that does not parse");
  return { javascript };
}

const MEMBER = `(?:\\??\\.(?:get\\(["'])?|\\[["'])`;
const UNKNOWN_CONTEXT = [
  new RegExp(`\\bcontext${MEMBER}(logProbs|trace|provider|providerResponse\\??\\.(?!output|metadata)\\w+)\\b`),
  // The same, where the context has another name or is taken apart.
  /\b(logProbs)\b/,
  /\{[\w\s,]*\b(trace|provider)\b[\w\s,]*\}\s*=\s*context\b/,
  /\b(providerResponse)\b.*\b(?:tokenUsage|cost|raw|finishReason|latencyMs|cached|guardrails|isRefusal)\b/s,
];

/** Code that loads other code may read anything there. */
export const mayRead = (code: string, what: RegExp): boolean =>
  what.test(code) ||
  /\b(require\(|import\(|from)\s*["']\.|^\s*(from|import) (?!(json|re|math|typing)\b)[\w.]+(?![\w.]|.*["'])/m.test(
    code,
  );

/** What it asks of `context` and the bridge lacks would read as nothing, and could pass. */
export function refuseUnknownContext(code: JsonObject, source: Source): JsonObject {
  const text = sourceOf(code, source);
  const missing = UNKNOWN_CONTEXT.map((pattern) => pattern.exec(text)?.[1]).find(Boolean);
  if (missing) throw new Unsupported(`code that reads context.${missing}`);
  return code;
}

export const sourceOf = ({ file, javascript, python }: JsonObject, { folder }: Source): string =>
  file === undefined ? asText(javascript ?? python) : readText(resolve(folder, asText(file)));

export const transformOf = (written: Json, source: Source): JsonObject =>
  refuseUnknownContext(
    isFileReference(written) ? codeInFile(written, source, "get_transform") : snippet(asText(written)),
    source,
  );

/** For code that decides what the cases are. */
export async function runNow(code: JsonObject, args: Record<string, unknown>, source: Source): Promise<Json> {
  const { callCode } = await nativeImport<typeof import("./bridge/index.js")>(BUILT.href);
  const file = code.file === undefined ? undefined : resolve(source.folder, asText(code.file));
  try {
    return toJson(await callCode({ ...code, file, bridge: fileURLToPath(BUILT_PYTHON), root: source.root }, args));
  } catch (error) {
    throw new Unsupported(`code that threw: ${messageOf(error).split("\n").at(-1)}`);
  }
}
