import {
  boolCoreTag,
  CORE_SCHEMA,
  constructFromEvents,
  defineScalarTag,
  EVENT_ID,
  type Event,
  floatCoreTag,
  getScalarValue,
  intCoreTag,
  mergeTag,
  NOT_RESOLVED,
  nullCoreTag,
  parseEvents,
  SCALAR_STYLE,
  type ScalarTagDefinition,
  YAMLException,
} from "js-yaml";
import { UserError } from "./errors.js";
import { at } from "./files.js";
import { LIMITS } from "./limits.js";
import { type Document, type LineOf, Place } from "./place.js";
import { Spelled } from "./spelled.js";
import { lineFinder } from "./text.js";

function keepingSpelling(tag: ScalarTagDefinition<number | boolean | null>): ScalarTagDefinition<unknown> {
  return defineScalarTag<unknown>(tag.tagName, {
    implicit: true,
    implicitFirstChars: tag.implicitFirstChars,
    identify: () => false,
    resolve(source, isExplicit, name) {
      const value = tag.resolve(source, isExplicit, name);
      if (value === NOT_RESOLVED || source === "" || (value !== null && String(value) === source)) return value;
      // A leading zero or plus marks a postcode or a telephone number, never a quantity.
      return /^(0\d|\+)/.test(source) ? source : new Spelled(source, value);
    },
  });
}

const SCHEMA = CORE_SCHEMA.withTags(
  mergeTag,
  [nullCoreTag, boolCoreTag, intCoreTag, floatCoreTag].map(keepingSpelling),
);

/** Each one costs another pass over the file. */
const MOST_MOVED_BRACKETS = 500;

interface Position {
  offset: number;
  children?: Map<string | number, Position>;
}

function positionsOf(events: Event[], source: string): Position {
  let next = 1;
  function read(): Position {
    const event = events[next++];
    if (event?.type === EVENT_ID.SCALAR) return { offset: event.valueStart };
    if (event?.type === EVENT_ID.ALIAS) return { offset: event.anchorStart };
    if (event?.type !== EVENT_ID.MAPPING && event?.type !== EVENT_ID.SEQUENCE) return { offset: 0 };
    const children = new Map<string | number, Position>();
    for (let item = events[next]; item !== undefined && item.type !== EVENT_ID.POP; item = events[next]) {
      const first = read();
      if (event.type === EVENT_ID.SEQUENCE) children.set(children.size, first);
      else {
        const key = item.type === EVENT_ID.SCALAR ? getScalarValue(source, item).toLowerCase() : "";
        children.set(key, Object.assign(read(), first));
      }
    }
    next++;
    return { offset: event.start, children };
  }
  return read();
}

function linesOf(events: Event[], source: string, firstLine: number): LineOf {
  const root = positionsOf(events, source);
  const lineAt = lineFinder(source);
  return (path) => {
    let position = root;
    for (const step of path) {
      const child = position.children?.get(typeof step === "string" ? step.toLowerCase() : step);
      if (child === undefined) break;
      if (child.offset >= 0) position = child;
    }
    return lineAt(position.offset) + firstLine - 1;
  };
}

/** A few lines of aliases can stand for billions of values, or for a value that holds itself. */
function refuseAliasBombs(value: unknown, written: number, file: string): void {
  let left = written + LIMITS.aliasExpansion;
  function visit(item: unknown, depth: number): void {
    if (--left < 0 || depth > LIMITS.nesting) {
      const what = `Its aliases expand to over ${LIMITS.aliasExpansion} values or ${LIMITS.nesting} levels.`;
      throw new UserError({ what, where: at(file), next: "Use fewer aliases inside aliases." });
    }
    if (typeof item === "object" && item !== null) for (const child of Object.values(item)) visit(child, depth + 1);
  }
  visit(value, 0);
}

/** In `Order #17 is late`, YAML takes all but the first word for a comment. Nobody means that. */
function refuseNumberComments(events: Event[], source: string, where: (offset: number) => string): void {
  for (const event of / #\d/.test(source) ? events : []) {
    const isPlain = event.type === EVENT_ID.SCALAR && event.style === SCALAR_STYLE.PLAIN && event.valueEnd > 0;
    if (!isPlain || !/^ #\d/.test(source.slice(event.valueEnd, event.valueEnd + 3))) continue;
    const next = 'Put quotes around the text, or a space after the "#" if it is a comment.';
    throw new UserError({ what: 'YAML would drop this text from the "#" on.', where: where(event.valueEnd), next });
  }
}

function adviceFor(reason: string, source: string): string {
  if (/^<{7} /m.test(source)) return "The file holds merge markers: resolve the conflict.";
  if (/tab/.test(reason)) return "Indent with spaces.";
  if (/duplicate/.test(reason)) return "Keep one of the two keys.";
  return 'Check the indentation, and put quotes around text that holds ": " or starts with "{{".';
}

/** People close a list as in JSON, with the bracket under its key. YAML wants it further in, so it is moved there. */
function parseForgivingBrackets(written: string): { events: Event[]; source: string } {
  for (let [source, moved] = [written, 0]; ; moved++) {
    try {
      return { events: parseEvents(source, { maxDepth: LIMITS.nesting }), source };
    } catch (error) {
      const at = error instanceof YAMLException && /indentation/.test(error.reason) ? error.mark?.position : undefined;
      if (at === undefined || !/[\]}]/.test(source[at] ?? "") || moved > MOST_MOVED_BRACKETS) throw error;
      source = `${source.slice(0, at)}    ${source.slice(at)}`;
    }
  }
}

export function parseYaml(written: string, file: string, firstLine = 1): Document {
  try {
    const { events, source } = parseForgivingBrackets(written);
    refuseNumberComments(events, source, (offset) => at(file, lineFinder(source)(offset) + firstLine - 1));
    const [value, ...others] = constructFromEvents(events, { source, schema: SCHEMA });
    if (others.some((other) => other !== null)) {
      const next = 'Remove the "---" between them, or give each a file.';
      throw new UserError({ what: "The file holds several YAML documents.", where: at(file), next });
    }
    if (events.some((event) => event.type === EVENT_ID.ALIAS)) refuseAliasBombs(value, events.length, file);
    return { value, place: new Place(file, linesOf(events, source, firstLine)) };
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const where = at(file, (error.mark?.line ?? 0) + firstLine);
    throw new UserError({ what: `Invalid YAML: ${error.reason}.`, where, next: adviceFor(error.reason, written) });
  }
}
