import { Context, Liquid, type Template } from "liquidjs";
import { stringifyJson } from "../../core/json.js";
import { LIMITS } from "../../core/limits.js";
import { forRecentTexts } from "../../core/remembered.js";
import { exactResult, refuseLongLiterals } from "./arithmetic.js";
import { asTyped, forLiquid, inserted } from "./typed-value.js";
import { withNamesBracketed } from "./variable-names.js";

export interface Inputs {
  /** Undefined for a variable that the case lacks. */
  variable(name: string): unknown;
  readFile(path: string): string;
}

const READ_FILE = "readFile";
let engine: Liquid | undefined;

function createEngine(): Liquid {
  const liquid = new Liquid({
    strictVariables: true,
    strictFilters: true,
    ownPropertyOnly: true,
    outputEscape: inserted,
    // No files to include, and nothing that depends on the machine: either would make keys differ between checkouts.
    templates: {},
    timezoneOffset: 0,
    locale: "en-US",
    memoryLimit: LIMITS.templateChars,
    renderLimit: LIMITS.templateMs,
  });
  // `{{ vip | append: "!" }}` keeps the spelling of `False`, as `{{ vip }}` does.
  for (const [name, filter] of Object.entries(liquid.filters)) {
    if (typeof filter !== "function" || name === "default") continue;
    liquid.registerFilter(name, function (value: unknown, ...others: unknown[]) {
      const [first, rest] = [asTyped(value), others.map(asTyped)];
      return forLiquid(exactResult(name, first, rest[0])) ?? filter.call(this, first, ...rest);
    });
  }
  liquid.registerFilter("read", function (path: unknown) {
    return this.context.getRegister<Inputs["readFile"]>(READ_FILE)(inserted(path));
  });
  for (const name of ["json", "jsonify"]) liquid.registerFilter(name, stringifyJson);
  return liquid;
}

interface Parsed {
  parts: Template[];
  names: string[];
  /** The runs of words that might have been variables, and whether each was. */
  assumed: [string, boolean][];
}

const parsed = new Map<string, Parsed>();

function parse(liquid: Liquid, template: string, inputs: Inputs): Parsed {
  const has = (name: string): boolean => inputs.variable(name) !== undefined;
  const known = parsed.get(template);
  if (known?.assumed.every(([name, wasVariable]) => has(name) === wasVariable)) return known;
  const assumed: Parsed["assumed"] = [];
  const parts = liquid.parse(
    withNamesBracketed(template, (name) => {
      assumed.push([name, has(name)]);
      return has(name);
    }),
  );
  const code = template.replace(/\{%-?\s*(raw|comment)\b.*?end\1\s*-?%\}/gs, "");
  for (const tag of code.match(/\{\{.*?\}\}|\{%.*?%\}/gs) ?? []) refuseLongLiterals(tag);
  const fresh = { parts, names: liquid.globalVariablesSync(parts, { partials: false }), assumed };
  parsed.set(template, fresh);
  return fresh;
}

const PLAIN_TAG = /\{\{ *(?!(?:true|false|nil|null|empty|blank)\b)([A-Za-z_]\w*) *\}\}/;
const piecesOf = forRecentTexts((template) => template.split(PLAIN_TAG));

/** Most templates only put texts in by name, and Liquid takes a hundred calls for that. Undefined for any other. */
function filledByName(template: string, inputs: Inputs): string | undefined {
  let text = "";
  for (const [index, piece] of piecesOf(template).entries()) {
    const value = index % 2 === 1 ? inputs.variable(piece) : /\{[{%]|\{$/.test(piece) ? undefined : piece;
    if (typeof value !== "string") return undefined;
    text += value;
  }
  return text.length > LIMITS.templateChars ? undefined : text;
}

export function renderLiquid(template: string, inputs: Inputs): string {
  const plain = filledByName(template, inputs);
  if (plain !== undefined) return plain;
  engine ??= createEngine();
  const { parts, names } = parse(engine, template, inputs);
  const scope = Object.fromEntries(names.map((name) => [name, forLiquid(inputs.variable(name))]));
  const context = new Context(scope, engine.options, { sync: true }, { liquid: engine });
  context.setRegister(READ_FILE, inputs.readFile);
  const text = String(engine.renderSync(parts, context));
  if (text.length > LIMITS.templateChars) throw new Error(`it grows past ${LIMITS.templateChars} characters`);
  return text;
}
