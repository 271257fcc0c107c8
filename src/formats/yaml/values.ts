import {
  CST,
  isAlias,
  isMap,
  isScalar,
  type Pair,
  type ParsedNode,
  type Scalar,
  type YAMLMap,
  type YAMLSeq,
} from "yaml";
import type { UserError } from "../../core/errors.js";
import { LIMITS } from "../../core/limits.js";
import { exactNumber } from "../../core/long-integers.js";
import { quote } from "../../core/text.js";
import { isMapping, mappingOf, Spelled } from "../spelled.js";

/** Where a value starts, and where its members do, by their index or their key in lower case. */
export interface Position {
  offset: number;
  children?: Map<string | number, Position>;
}

export type Refuse = (what: string, offset: number, next: string) => UserError;
type Member = Pair<ParsedNode, ParsedNode | null>;

/** What an alias stands for: the value, and how many values and levels it holds. */
interface Anchored {
  value: unknown;
  size: number;
  height: number;
}

const BLANK_LINES = /(?: *\n)*/y;

const isPlain = (node: unknown): node is Scalar.Parsed => isScalar(node) && node.type === "PLAIN";

function scalarValue({ value, source }: Scalar.Parsed): unknown {
  if (typeof value !== "number" && typeof value !== "boolean" && value !== null) return source;
  if (source === "" || (value !== null && String(value) === source)) return value;
  // A leading zero or plus marks a postcode or a telephone number, never a quantity. 1e999 is a code.
  const isCode =
    /^(0\d|\+)/.test(source) || (typeof value === "number" && !Number.isFinite(value) && /\d/.test(source));
  return isCode ? source : new Spelled(source, typeof value === "number" ? exactNumber(source, value) : value);
}

/**
 * Turns a document's nodes into values. The library's own conversion forgets how scalars were typed, and searches the
 * document anew for each alias and each key.
 */
export class ValueReader {
  private readonly anchors = new Map<string, Anchored | "open">();
  private size = 0;
  private aliased = 0;
  private deepest = 0;

  constructor(
    private readonly source: string,
    private readonly refuse: Refuse,
  ) {}

  /** Fills in the children of `position`. */
  read(node: ParsedNode | null, position: Position, depth = 0): unknown {
    if (node === null) return null;
    if (isAlias(node)) return this.alias(node.source, node.range[0], depth);
    if (depth > LIMITS.nesting)
      throw this.refuse(`The values nest more than ${LIMITS.nesting} deep.`, node.range[0], "Flatten them.");
    const { size, deepest } = this;
    this.size++;
    this.deepest = depth;
    if (node.anchor) this.anchors.set(node.anchor, "open");
    const value = isScalar(node)
      ? this.scalar(node)
      : isMap(node)
        ? this.mapping(node, position, depth + 1)
        : this.list(node, position, depth + 1);
    if (node.anchor && this.anchors.get(node.anchor) === "open")
      this.anchors.set(node.anchor, { value, size: this.size - size, height: this.deepest - depth });
    this.deepest = Math.max(this.deepest, deepest);
    return value;
  }

  private alias(name: string, offset: number, depth: number): unknown {
    const anchored = this.anchors.get(name);
    if (anchored === undefined) {
      const next = `Put quotes around text that starts with "*", or mark a value above with &${name}.`;
      throw this.refuse(`Invalid YAML: unidentified alias ${quote(name)}.`, offset, next);
    }
    // A few lines of aliases can stand for billions of values, or for a value that holds itself.
    if (anchored !== "open") {
      this.size += anchored.size;
      this.aliased += anchored.size - 1;
      this.deepest = Math.max(this.deepest, depth + anchored.height);
      const isModest = this.aliased <= LIMITS.aliasExpansion + this.size - this.aliased;
      if (isModest && this.deepest <= LIMITS.nesting) return anchored.value;
    }
    const what = `Its aliases expand to over ${LIMITS.aliasExpansion} values or ${LIMITS.nesting} levels.`;
    throw this.refuse(what, offset, "Use fewer aliases inside aliases.");
  }

  private scalar(node: Scalar.Parsed): unknown {
    const [, end] = node.range;
    // In `Order #17 is late`, YAML takes all but the first word for a comment. Nobody means that.
    if (isPlain(node) && node.source !== "" && /^ #\d/.test(this.source.slice(end, end + 3))) {
      const next = 'Put quotes around the text, or a space after the "#" if it is a comment.';
      throw this.refuse('YAML would drop this text from the "#" on.', end, next);
    }
    return this.indentedBlock(node) ?? scalarValue(node);
  }

  /** In a block that states its indent, such as `|2`, the library drops last lines that hold only spaces. */
  private indentedBlock({ srcToken: token, range: [start, end], value }: Scalar.Parsed): string | undefined {
    const statesIndent = token?.type === "block-scalar" && /^[|>]-?\d(?!\+)/.test(this.source.slice(start, start + 3));
    if (!statesIndent || typeof value !== "string") return undefined;
    BLANK_LINES.lastIndex = end;
    const source = token.source + (BLANK_LINES.exec(this.source)?.[0] ?? "");
    return CST.resolveAsScalar({ ...token, source }).value;
  }

  private list({ items }: YAMLSeq.Parsed, position: Position, depth: number): unknown[] {
    const children = new Map<number, Position>();
    position.children = children;
    return items.map((item, index) => {
      const child = { offset: item.range[0] };
      children.set(index, child);
      return this.read(item, child, depth);
    });
  }

  private key({ key }: Member, depth: number): string {
    const name = this.read(key, { offset: 0 }, depth);
    if (name instanceof Spelled) return name.text;
    if (typeof name !== "object" || name === null) return String(name);
    const next = 'Put quotes around text that starts with "{{" or "[".';
    throw this.refuse("Invalid YAML: a list or a mapping stands where a key should.", key.range[0], next);
  }

  /** In `{ q: Hello, where is it }`, YAML ends the text at the comma and takes the rest for a key. */
  private refuseCutText({ key, value }: Member, earlier: Member | undefined): void {
    if (value !== null || !isPlain(earlier?.value) || earlier.value.source === "") return;
    const what = `YAML would end the text ${quote(earlier.value.source, 40)} at the comma, and drop what follows.`;
    throw this.refuse(what, key.range[0], "Put quotes around the text.");
  }

  private merged(value: unknown, offset: number): [string, unknown][] {
    return [value].flat().flatMap((each) => {
      if (isMapping(each)) return Object.entries(each);
      throw this.refuse('Invalid YAML: "<<" merges only mappings.', offset, "Give it the alias of one.");
    });
  }

  private mapping({ items, flow }: YAMLMap.Parsed, position: Position, depth: number): Record<string, unknown> {
    const members = new Map<string, unknown>();
    const written = new Set<string>();
    position.children = new Map();
    for (const [index, member] of items.entries()) {
      if (flow) this.refuseCutText(member, items[index - 1]);
      const name = this.key(member, depth);
      const child = { offset: member.key.range[0] };
      const value = this.read(member.value, child, depth);
      position.children.set(name.toLowerCase(), child);
      if (name === "<<" && isPlain(member.key)) {
        for (const [key, item] of this.merged(value, child.offset)) if (!members.has(key)) members.set(key, item);
      } else if (written.has(name)) {
        throw this.refuse(`Invalid YAML: duplicated key ${quote(name)}.`, child.offset, "Keep one of the two keys.");
      } else {
        written.add(name);
        members.set(name, value);
      }
    }
    return mappingOf(members);
  }
}
