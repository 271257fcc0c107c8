import { CST, Lexer } from "yaml";

const BEFORE_CLOSING_LINE = /(?<=\n)(?= *[\]}])/;

/**
 * People close a list as in JSON, with the bracket under its key or further out. YAML wants it further in, so it is moved
 * there. The lexer is fed piece by piece, and tells such a bracket from one in a block of text.
 */
export function indentClosingBrackets(written: string): string {
  if (!BEFORE_CLOSING_LINE.test(written)) return written;
  const lexer = new Lexer();
  let [depth, column, openedAt, isText] = [0, 0, 0, false];
  let source = "";
  for (const piece of written.split(BEFORE_CLOSING_LINE)) {
    const moved = depth > 0 ? " ".repeat(openedAt + 1) + piece : piece;
    source += moved;
    for (const token of lexer.lex(moved, true)) {
      if (token === CST.FLOW_END) depth = 0;
      else if (!isText && (token === "[" || token === "{") && depth++ === 0) openedAt = column;
      else if (!isText && (token === "]" || token === "}") && depth > 0) depth--;
      isText = token === CST.SCALAR;
      column = token.includes("\n") ? token.length - token.lastIndexOf("\n") - 1 : column + token.length;
    }
  }
  return source;
}
