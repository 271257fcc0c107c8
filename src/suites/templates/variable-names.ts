/** A table's heading may hold spaces, or be one of Liquid's words. Liquid reads such a name only as `["first name"]`. */
import { Tokenizer, type TopLevelToken, TypeGuards } from "liquidjs";

const NAME = "[\\p{L}_][\\p{L}\\p{M}\\p{N}_ -]*";
/** With the brace before it, in `{{{name}}}`. */
const LONE_NAME = new RegExp(`^(\\{?)\\s*(${NAME})\\s*$`, "u");
const QUOTED_OR_PHRASE =
  /"[^"]*"|'[^']*'|[.|]\s*[\p{L}\p{M}\p{N}_-]+|([\p{L}\p{M}\p{N}_-]+(?: +[\p{L}\p{M}\p{N}_-]+)+)/gu;
const OPERATOR = /(^| )(and|or|not|contains) /;
const LITERAL = /^(true|false|nil|null|empty|blank)$/;
const TAGS_WITH_VALUES = ["if", "elsif", "unless", "case", "when", "for", "assign", "echo"];
const MOST_WORDS = 12;

type IsVariable = (name: string) => boolean;
const bracketed = (name: string): string => `["${name}"]`;

/** The longest run of words that names a variable is that variable. */
function withRunsBracketed(phrase: string, isVariable: IsVariable): string {
  const words = phrase.split(/ +/);
  const result: string[] = [];
  for (let from = 0, to = 0; from < words.length; from = to) {
    to = Math.min(words.length, from + MOST_WORDS);
    while (to > from + 1 && !isVariable(words.slice(from, to).join(" "))) to--;
    const run = words.slice(from, to).join(" ");
    result.push(to > from + 1 ? bracketed(run) : run);
  }
  return result.join(" ");
}

function expression(code: string, isVariable: IsVariable): string {
  return code.replace(QUOTED_OR_PHRASE, (whole, phrase?: string) =>
    phrase === undefined ? whole : withRunsBracketed(phrase, isVariable),
  );
}

function rewritten(token: TopLevelToken, isVariable: IsVariable): string {
  const written = token.getText();
  const replacing = (code: string, by: string): string => {
    const at = written.lastIndexOf(code);
    return written.slice(0, at) + by + written.slice(at + code.length);
  };
  if (TypeGuards.isTagToken(token) && TAGS_WITH_VALUES.includes(token.name))
    return replacing(token.args, expression(token.args, isVariable));
  if (!TypeGuards.isOutputToken(token)) return written;
  const [, brace, lone] = LONE_NAME.exec(token.content) ?? [];
  const name = lone?.trim();
  if (name === undefined || LITERAL.test(name) || (OPERATOR.test(name) && !isVariable(name)))
    return replacing(token.content, expression(token.content, isVariable));
  return (brace ? '{{ "{" }}' : "") + replacing(token.content, bracketed(name));
}

/** The template in Liquid's own spelling. */
export const withNamesBracketed = (template: string, isVariable: IsVariable): string =>
  new Tokenizer(template)
    .readTopLevelTokens()
    .map((token) => rewritten(token, isVariable))
    .join("");

/** The name in a template that is nothing but one variable. */
export function loneVariable(template: string): string | undefined {
  return /^\{\{\s*([\p{L}\p{M}\p{N}_ -]+?)\s*\}\}$/u.exec(template)?.[1];
}
