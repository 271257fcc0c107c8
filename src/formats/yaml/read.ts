import {
  Composer,
  CST,
  type DocumentOptions,
  Lexer,
  type ParseOptions,
  Parser,
  type SchemaOptions,
  visit,
  type YAMLError,
  Document as YamlDocument,
} from "yaml";
import { UserError } from "../../core/errors.js";
import { at } from "../../core/files.js";
import { toJson } from "../../core/json.js";
import { LIMITS } from "../../core/limits.js";
import { clip, lineFinder } from "../../core/text.js";
import { fenceAdvice, oddSpaceAdvice } from "../pasted.js";
import { type Document, Place } from "../place.js";
import type { Path } from "../shape.js";
import { type Position, type Refuse, ValueReader } from "./values.js";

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

// The schema is named so that a `%YAML 1.1` line cannot make `no` false. ValueReader finds repeated keys.
const READING: DocumentOptions & ParseOptions & SchemaOptions = {
  schema: "core",
  merge: false,
  resolveKnownTags: false,
  uniqueKeys: false,
  keepSourceTokens: true,
  // The library's own takes `!!float 1.0` and not `!!float 1`.
  customTags: [{ tag: "tag:yaml.org,2002:float", default: true, test: /^[-+]?\d+$/, resolve: Number }],
};

interface Composed {
  source: string;
  documents: YamlDocument.Parsed[];
  error: YAMLError | undefined;
}

function compose(source: string): Composed {
  const documents = [...new Composer(READING).compose(new Parser().parse(source), true, source.length)];
  // To the library an unknown tag is a warning, but `!important note` would lose its first word.
  const errors = documents.flatMap(({ errors, warnings }) => [
    ...errors,
    ...warnings.filter(({ code }) => code === "TAG_RESOLVE_FAILED" || code === "BAD_COLLECTION_TYPE"),
  ]);
  return { source, documents, error: errors[0] };
}

/** Editors leave tabs on empty lines, which the library takes for an indent. */
const tidied = (written: string): string => indentClosingBrackets(written.replace(/(?<=\n)\t[ \t]*(?=\n|$)/g, ""));

function offsetOf(root: Position, path: Path): number {
  let position = root;
  for (const step of path) {
    const child = position.children?.get(typeof step === "string" ? step.toLowerCase() : step);
    if (child === undefined) break;
    position = child;
  }
  return position.offset;
}

function adviceFor({ code, message }: YAMLError, source: string): string {
  if (/^<{7} /m.test(source)) return "The file has merge markers: resolve the conflict.";
  if (code === "TAB_AS_INDENT") return "Indent with spaces.";
  if (/closing .quote/.test(message))
    return "Close the quote. If the text goes on over several lines, indent those further than its key.";
  const usual = 'Check the indentation, and put quotes around text that holds ": " or starts with "{{" or "!".';
  return fenceAdvice(source) ?? usual;
}

const reasonOf = ({ code, message }: YAMLError): string =>
  code === "RESOURCE_EXHAUSTION"
    ? `The values nest more than ${LIMITS.nesting} deep.`
    : `Invalid YAML: ${clip(message.charAt(0).toLowerCase() + message.slice(1), 160)}.`;

function placeIn(source: string, root: Position, file: string, lineAt: (offset: number) => number): Place {
  const firstLine = lineAt(0);
  const cautionAt = (line: number): string | undefined => {
    // A line that YAML cannot split joins its neighbour, where the error then shows.
    const from = Math.max(firstLine, line - 1);
    const near = source.split("\n", line - firstLine + 2).slice(from - firstLine);
    return near.map((text, index) => oddSpaceAdvice(text, from + index)).find(Boolean);
  };
  return new Place(file, (path) => lineAt(offsetOf(root, path)), [], cautionAt);
}

function lineCounter(source: string, firstLine: number): (offset: number) => number {
  const lineAt = lineFinder(source);
  return (offset) => lineAt(offset) + firstLine - 1;
}

export function parseYaml(written: string, file: string, firstLine = 1): Document {
  const { source, documents, error } = compose(tidied(written));
  const lineAt = lineCounter(source, firstLine);
  const refuse: Refuse = (what, offset, next) => placeIn(source, { offset }, file, lineAt).error(what, next);
  if (error) throw refuse(reasonOf(error), error.pos[0], adviceFor(error, source));
  const root = { offset: documents[0]?.contents?.range[0] ?? 0 };
  const [value, ...others] = documents.map(({ contents }, index) =>
    new ValueReader(source, refuse).read(contents, index === 0 ? root : { offset: 0 }),
  );
  if (others.some((other) => other !== null)) {
    const next = 'Remove the "---" between them, or give each a file.';
    throw new UserError({ what: "The file holds several YAML documents.", where: at(file), next });
  }
  return { value, place: placeIn(source, root, file, lineAt) };
}

/** Quoted wherever a reader of YAML 1.1 or 1.2 would take text for something else. */
export function yamlText(value: object): string {
  const document = new YamlDocument(toJson(value), { compat: "yaml-1.1" });
  visit(document, {
    Scalar(_key, node) {
      // A block would lose some of the white space at its ends.
      if (typeof node.value === "string" && /^\s|[ \t]\n*$/.test(node.value)) node.type = "QUOTE_DOUBLE";
    },
  });
  return document.toString({ lineWidth: 0, doubleQuotedAsJSON: true });
}
