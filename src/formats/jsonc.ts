import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { UserError } from "../core/errors.js";
import { at } from "../core/files.js";
import { LIMITS } from "../core/limits.js";
import { exactNumber } from "../core/long-integers.js";
import { lineFinder } from "../core/text.js";
import { fenceAdvice, oddSpaceAdvice } from "./pasted.js";
import { type Document, Place } from "./place.js";
import type { Path } from "./shape.js";
import { mappingOf, Spelled } from "./spelled.js";

function offsetOf(node: Node | undefined, [step, ...rest]: Path): number | undefined {
  if (node === undefined || step === undefined) return node?.offset;
  if (typeof step === "number") return offsetOf(node.children?.[step], rest) ?? node.offset;
  const property = node.children?.find((child) => `${child.children?.[0]?.value}`.toLowerCase() === step.toLowerCase());
  return offsetOf(property?.children?.[1], rest) ?? node.offset;
}

/** JSON as editors allow it: with comments and trailing commas. */
export function parseJsonc(source: string, file: string, firstLine = 1): Document {
  const lineAt = lineFinder(source);
  const problem = (what: string, offset: number, next: string): UserError =>
    new UserError({ what, where: at(file, lineAt(offset) + firstLine - 1), next });
  const tooDeep = (offset: number): UserError =>
    problem(`The values nest more than ${LIMITS.nesting} deep.`, offset, "Flatten them.");

  function read(node: Node, depth: number): unknown {
    if (depth > LIMITS.nesting) throw tooDeep(node.offset);
    const children = node.children ?? [];
    if (node.type === "array") return children.map((child) => read(child, depth + 1));
    if (node.type === "number") {
      const written = source.slice(node.offset, node.offset + node.length);
      return String(node.value) === written ? node.value : new Spelled(written, exactNumber(written));
    }
    if (node.type !== "object") return node.value;
    const members = new Map<string, unknown>();
    for (const { children: [key, value] = [], offset } of children) {
      if (members.has(key?.value)) throw problem(`"${key?.value}" is given twice.`, offset, "Keep one of them.");
      members.set(key?.value, value && read(value, depth + 1));
    }
    return mappingOf(members);
  }

  const errors: ParseError[] = [];
  let tree: Node | undefined;
  try {
    tree = parseTree(source, errors, { allowTrailingComma: true });
  } catch {
    throw tooDeep(0);
  }
  const [first] = errors;
  if (first !== undefined) {
    const reason = printParseErrorCode(first.error).replace(/\B[A-Z]/g, " $&");
    const line = lineAt(first.offset);
    const cause = fenceAdvice(source) ?? oddSpaceAdvice(source.split("\n", line).at(-1) ?? "", line + firstLine - 1);
    throw problem(
      `Invalid JSON: ${reason.toLowerCase()}.`,
      first.offset,
      cause ?? "Check the quotes, commas and brackets.",
    );
  }
  const place = new Place(file, (path) => lineAt(offsetOf(tree, path) ?? 0) + firstLine - 1);
  return { value: tree && read(tree, 0), place };
}
