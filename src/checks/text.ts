import { searchedText, searchedTexts, type Turn } from "../conversation/turn.js";
import { Pattern, regex } from "../formats/pattern.js";
import { count, list, oneOf, refine, ShapeError, struct, text } from "../formats/shape.js";
import { type CheckKind, checkKind, inFull, looksAway } from "./check.js";
import { textLabel } from "./labels.js";
import { caseFolded, MEASURES } from "./measures.js";

/** Every reply contains the empty text, so such a check could never fail. */
export const filledText = refine(text, (value) => {
  if (value !== "") return value;
  throw new ShapeError("The check's value is empty, so it could never fail.", "Give it a value, or remove the check.");
});

export const filledTexts = refine(list(filledText), (values) => {
  if (values.length > 0) return values;
  throw new ShapeError("The list is empty.", "List at least one value, or remove the check.");
});

/** `é` can be one character or two, and a model's line ends are its own business. */
const comparable = (value: string): string => value.normalize("NFC").replaceAll("\r\n", "\n");

/** A YAML block ends in a line end that nobody means to compare. */
const asWhole = (value: string): string => comparable(value).trim();

function textCheck(verb: string, holds: (reply: string, wanted: string) => boolean, textOf = searchedText): CheckKind {
  return checkKind(
    filledText,
    (written) => {
      const wanted = comparable(written);
      const expected = `to ${verb} ${inFull(written)}`;
      return ({ turn }) => ({ pass: holds(comparable(textOf(turn)), wanted), expected });
    },
    { takes: "text" },
  );
}

const lastReply = (turn: Turn): string => turn.text;

function listCheck(quantity: "all" | "any"): CheckKind {
  return checkKind(
    filledTexts,
    (wanted) =>
      ({ turn }) => {
        const missing = wanted.filter((each) => !comparable(searchedText(turn)).includes(comparable(each)));
        const pass = quantity === "all" ? missing.length === 0 : missing.length < wanted.length;
        const detail = !pass && quantity === "all" ? `Missing: ${inFull(missing)}` : undefined;
        return { pass, expected: `to contain ${quantity} of ${inFull(wanted)}`, detail };
      },
    { takes: "list" },
  );
}

const lengthShape = refine(struct({}, { min: count, max: count, unit: oneOf("chars", "words", "lines") }), (length) => {
  if (length.max === undefined && !length.min) throw new ShapeError("The check has no limit.", "Give min or max.");
  if ((length.min ?? 0) > (length.max ?? Number.POSITIVE_INFINITY))
    throw new ShapeError('"min" is above "max".', "Swap them.");
  return length;
});

/** The pattern with each escape, class and group as one letter. */
function outermost(source: string): string {
  let rest = source.replace(/\\.|\[(\\.|[^\]\\])*\]/gs, "x");
  while (/\([^()]*\)/.test(rest))
    rest = rest.replace(/\([^()]*\)/g, (group) => (isOpen(group.slice(1, -1).replace(/^\?:/, "")) ? "" : "x"));
  return rest;
}

const isOpen = (alternatives: string): boolean => alternatives.split("|").includes("");

const patternShape = refine(filledText, (written) => {
  if (written.includes("\b"))
    throw new ShapeError(
      "The pattern holds a backspace, which is what \\b means between double quotes.",
      "Use single quotes, or write \\\\b.",
    );
  const pattern = regex.parse(written);
  if (isOpen(outermost(pattern.source)))
    throw new ShapeError("The pattern has an empty alternative, so it matches any reply.", "Remove the stray |.");
  return new Pattern(pattern);
});

export const textChecks = {
  equals: checkKind(
    text,
    (written, _place, context) => {
      const wanted = asWhole(written);
      context.describe({ labelOf: (turn) => textLabel(wanted, asWhole(turn.text)) });
      const expected = `to equal ${inFull(written)}`;
      return ({ turn }) => ({ pass: asWhole(turn.text) === wanted, expected });
    },
    { takes: "text" },
  ),
  contains: textCheck("contain", (reply, wanted) => reply.includes(wanted)),
  icontains: textCheck("contain, in any letter case,", (reply, wanted) =>
    caseFolded(reply).includes(caseFolded(wanted)),
  ),
  containsAll: listCheck("all"),
  containsAny: listCheck("any"),
  startsWith: textCheck(
    "start with",
    (reply, wanted) => reply.trimStart().startsWith(wanted.trimStart() || wanted),
    lastReply,
  ),
  endsWith: textCheck("end with", (reply, wanted) => reply.trimEnd().endsWith(wanted.trimEnd() || wanted), lastReply),
  regex: checkKind(
    patternShape,
    (pattern, _place, context) => {
      context.declare("pattern", looksAway(String(pattern)) && "absence");
      const expected = `to match ${pattern}`;
      const isAbsence = pattern.test("");
      return ({ turn }) => ({ pass: searchedTexts(turn).some((each) => pattern.test(each)), expected, isAbsence });
    },
    { takes: "text" },
  ),
  length: checkKind(lengthShape, ({ min = 0, max = Number.POSITIVE_INFINITY, unit = "chars" }) => ({ turn }) => {
    const length = MEASURES[unit](turn.text.trim());
    const range = !Number.isFinite(max) ? `at least ${min}` : min > 0 ? `${min} to ${max}` : `at most ${max}`;
    return {
      pass: length >= min && length <= max,
      expected: `to have ${range} ${unit}`,
      detail: `The reply has ${length} ${unit}.`,
      isAbsence: min === 0,
    };
  }),
};
