import { defaultOperators, Liquid } from "liquidjs";
import { messageOf } from "../../core/errors.js";
import { asObject, isRecord, type JsonObject, own, rounded } from "../../core/json.js";
import { LIMITS } from "../../core/limits.js";
import { Unsupported } from "./source.js";

const FILTERS: Record<string, string> = {
  upper: "upcase",
  lower: "downcase",
  capitalize: "capitalize",
  trim: "strip",
  dump: "json",
  length: "size",
  join: "join",
  default: "default",
  replace: "replace",
  first: "first",
  last: "last",
  reverse: "reverse",
  safe: "",
};
const STRING = `"[^"]*"|'[^']*'`;
const VALUE = `(?:${STRING}|-?\\d+(?:\\.\\d+)?|[A-Za-z_]\\w*(?:\\.\\w+|\\[(?:\\d+|${STRING})\\])*)`;
const whole = (pattern: string): RegExp => new RegExp(`^\\s*${pattern}\\s*$`);

function value(written: string): string {
  // `empty`, `blank` and `nil` are Liquid's own words, so it cannot read a var of such a name.
  if (!whole(VALUE).test(written) || /^\s*(env\.|_conversation|(empty|blank|nil)\b)/.test(written))
    throw new Unsupported(`the template expression ${written.trim()}`);
  return written
    .trim()
    .replace(/^loop\.rev/, "loop.r")
    .replace(/^loop\./, "forloop.")
    .replace(/\.length$/, ".size");
}

function filter(written: string): string {
  const [, name = "", args = ""] = whole("(\\w+)(?:\\((.*)\\))?").exec(written) ?? [];
  const ours = own(FILTERS, name);
  if (ours === undefined || !whole(`(?:${VALUE}(?:\\s*,\\s*${VALUE})*)?`).test(args))
    throw new Unsupported(`the template filter ${written.trim()}`);
  // Liquid joins with a space where Nunjucks joins with nothing.
  const given = args.trim() || (name === "join" ? '""' : "");
  return ours && ` | ${ours}${given && `: ${given}`}`;
}

function expression(written: string): string {
  const [first = "", ...filters] = written.match(new RegExp(`(?:${STRING}|[^|])+`, "g")) ?? [];
  return value(first) + filters.map(filter).join("");
}

/** Nunjucks takes empty text and 0 for false, and a suite's Liquid does not. */
function condition(written: string, isForSuite: boolean): string {
  const [, left, operator, right] = whole(`(${VALUE})\\s*(===?|!==?|[<>]=?)\\s*(${VALUE})`).exec(written) ?? [];
  if (left && operator && right)
    return `${value(left)} ${isForSuite ? operator.slice(0, 2) : operator} ${value(right)}`;
  const [, not, tested = ""] = /^\s*(not\s+)?(.*)$/s.exec(written) ?? [];
  const name = value(tested);
  if (!isForSuite) return not ? `not ${name}` : name;
  return not
    ? `${name} == nil or ${name} == false or ${name} == "" or ${name} == 0`
    : `${name} and ${name} != "" and ${name} != 0`;
}

/** Liquid has no brackets, so a mix of `and` and `or` has no equal. */
function conditions(written: string, isForSuite: boolean): string {
  const marked = written.replace(new RegExp(`${STRING}|\\s+(and|or)\\s+`, "g"), (all, word?: string) =>
    word ? `\0${word}\0` : all,
  );
  if (marked.includes("\0and\0") && marked.includes("\0or\0"))
    throw new Unsupported(`the template condition ${written.trim()}`);
  const parts = marked.split("\0");
  return parts.map((part, index) => (index % 2 === 1 ? part : condition(part, isForSuite))).join(" ");
}

function tag(written: string, isForSuite: boolean): string {
  const [, name = "", rest = ""] = /^\s*(\w+)(.*)$/s.exec(written) ?? [];
  if (["else", "endif", "endfor"].includes(name)) return name;
  if (name === "if" || name === "elif") return `${name === "if" ? "if" : "elsif"} ${conditions(rest, isForSuite)}`;
  const [, variable, source = ""] = (name === "for" ? /^\s*(\w+) in (.*)$/s : /^\s*(\w+)\s*=(.*)$/s).exec(rest) ?? [];
  if (variable && name === "for") return `for ${variable} in ${value(source)}`;
  if (variable && name === "set") return `assign ${variable} = ${expression(source)}`;
  throw new Unsupported(`the template tag ${name}`);
}

/** promptfoo takes a text as it stands if a line of it leaves a tag open. */
const LEFT_OPEN = /\{%[^%]*$|\{\{[^}]*$|\{#[^#]*$/m;

/** The common forms of Nunjucks, as Liquid. For a suite that may render otherwise: see `Wording`. */
export function toLiquid(template: string, isForSuite = true): string {
  const marks = /(\{%-?\s*raw\s*-?%\}.*?\{%-?\s*endraw\s*-?%\})|\{#.*?#\}|\{\{(-?)(.*?)(-?)\}\}|\{%(-?)(.*?)(-?)%\}/gs;
  return template.replace(marks, (_whole, raw?: string, ...groups: (string | undefined)[]) => {
    const [trimBefore, output, trimAfter, tagBefore, tagText, tagAfter] = groups;
    if (output !== undefined) return `{{${trimBefore} ${expression(output)} ${trimAfter}}}`;
    return tagText === undefined ? (raw ?? "") : `{%${tagBefore} ${tag(tagText, isForSuite)} ${tagAfter}%}`;
  });
}

export const isLeftOpen = (template: string): boolean => LEFT_OPEN.test(template) && !/\{%\s*raw\s*%\}/.test(template);

let engine: Liquid | undefined;

/** Liquid with JavaScript's ideas of truth, equality and text, which are those of Nunjucks. */
function likeNunjucks(): Liquid {
  if (engine) return engine;
  const { "==": equals, "!=": differs } = defaultOperators;
  // biome-ignore lint/suspicious/noDoubleEquals: it is the operator to be matched
  const isAlike = (left: unknown, right: unknown): boolean => left == right;
  engine = new Liquid({
    jsTruthy: true,
    ownPropertyOnly: true,
    templates: {},
    renderLimit: LIMITS.templateMs,
    outputEscape: (given: unknown) => String(given ?? ""),
    operators: {
      ...defaultOperators,
      ...(equals && differs && { "===": equals, "!==": differs }),
      "==": isAlike,
      "!=": (left: unknown, right: unknown) => !isAlike(left, right),
    },
  });
  engine.registerFilter("default", (given: unknown, other: unknown, ifFalse: unknown) =>
    given === undefined || (ifFalse && !given) ? other : given,
  );
  engine.registerFilter("size", (given: unknown) =>
    typeof given === "string" || Array.isArray(given) ? given.length : Object.keys(isRecord(given) ? given : {}).length,
  );
  engine.registerFilter("reverse", (given: unknown) =>
    Array.isArray(given)
      ? given.toReversed()
      : String(given ?? "")
          .split("")
          .reverse()
          .join(""),
  );
  return engine;
}

/** What promptfoo makes of a template. */
export function rendered(template: string, vars: JsonObject): string {
  if (!/\{[{%#]/.test(template)) return template;
  const liquid = toLiquid(template, false);
  try {
    return String(likeNunjucks().parseAndRenderSync(liquid, asObject(rounded(vars))));
  } catch (error) {
    throw new Unsupported(`a template that fails: ${messageOf(error).split(", line")[0]}`);
  }
}

export function variablesOf(liquid: string): string[] {
  try {
    return likeNunjucks().globalVariablesSync(liquid, { partials: false });
  } catch {
    throw new Unsupported("a template whose tags do not pair up");
  }
}
