import { Liquid } from "liquidjs";
import { own } from "../../core/json.js";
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
  safe: "",
};
const STRING = `"[^"]*"|'[^']*'`;
const VALUE = `(?:${STRING}|-?\\d+(?:\\.\\d+)?|[A-Za-z_]\\w*(?:\\.\\w+|\\[(?:\\d+|${STRING})\\])*)`;
const whole = (pattern: string): RegExp => new RegExp(`^\\s*${pattern}\\s*$`);

function value(written: string): string {
  if (!whole(VALUE).test(written) || /^\s*(env\.|_conversation)/.test(written))
    throw new Unsupported(`the template expression ${written.trim()}`);
  return written
    .trim()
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

/** Nunjucks takes empty text and 0 for false, and Liquid does not. */
function condition(written: string): string {
  const [, left, operator, right] = whole(`(${VALUE})\\s*(===?|!==?|[<>]=?)\\s*(${VALUE})`).exec(written) ?? [];
  if (left && operator && right) return `${value(left)} ${operator.slice(0, 2)} ${value(right)}`;
  const [, not, tested = ""] = /^\s*(not\s+)?(.*)$/s.exec(written) ?? [];
  const name = value(tested);
  return not
    ? `${name} == nil or ${name} == false or ${name} == "" or ${name} == 0`
    : `${name} and ${name} != "" and ${name} != 0`;
}

function tag(written: string): string {
  const [, name = "", rest = ""] = /^\s*(\w+)(.*)$/s.exec(written) ?? [];
  if (["else", "endif", "endfor"].includes(name)) return name;
  if (name === "if" || name === "elif") return `${name === "if" ? "if" : "elsif"} ${condition(rest)}`;
  const [, variable, source = ""] = (name === "for" ? /^\s*(\w+) in (.*)$/s : /^\s*(\w+)\s*=(.*)$/s).exec(rest) ?? [];
  if (variable && name === "for") return `for ${variable} in ${value(source)}`;
  if (variable && name === "set") return `assign ${variable} = ${expression(source)}`;
  throw new Unsupported(`the template tag ${name}`);
}

/** The common forms of Nunjucks, as Liquid that renders the same. */
export function toLiquid(template: string): string {
  const marks = /(\{%-?\s*raw\s*-?%\}.*?\{%-?\s*endraw\s*-?%\})|\{#.*?#\}|\{\{(-?)(.*?)(-?)\}\}|\{%(-?)(.*?)(-?)%\}/gs;
  return template.replace(marks, (_whole, raw?: string, ...groups: (string | undefined)[]) => {
    const [trimBefore, output, trimAfter, tagBefore, tagText, tagAfter] = groups;
    if (output !== undefined) return `{{${trimBefore} ${expression(output)} ${trimAfter}}}`;
    return tagText === undefined ? (raw ?? "") : `{%${tagBefore} ${tag(tagText)} ${tagAfter}%}`;
  });
}

export function variablesOf(liquid: string): string[] {
  try {
    return new Liquid().globalVariablesSync(liquid, { partials: false });
  } catch {
    throw new Unsupported("a template whose tags do not pair up");
  }
}
