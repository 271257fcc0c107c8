import { Context, Liquid, type Template } from "liquidjs";
import { stringifyJson } from "../../core/json.js";
import { LIMITS } from "../../core/limits.js";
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
      return filter.call(this, asTyped(value), ...others.map(asTyped));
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
  const fresh = { parts, names: liquid.globalVariablesSync(parts, { partials: false }), assumed };
  parsed.set(template, fresh);
  return fresh;
}

export function renderLiquid(template: string, inputs: Inputs): string {
  engine ??= createEngine();
  const { parts, names } = parse(engine, template, inputs);
  const scope = Object.fromEntries(names.map((name) => [name, forLiquid(inputs.variable(name))]));
  const context = new Context(scope, engine.options, { sync: true }, { liquid: engine });
  context.setRegister(READ_FILE, inputs.readFile);
  const text = String(engine.renderSync(parts, context));
  if (text.length > LIMITS.templateChars) throw new Error(`it grows past ${LIMITS.templateChars} characters`);
  return text;
}
