/** Turns a case's assertions into checks. PART OF THE SNAPSHOT FORMAT: the wording of criteria is in verdicts' keys. */
import { isRecord, jsonText } from "../../core/json.js";
import { quote } from "../../core/text.js";
import { regex } from "../../formats/pattern.js";
import type { Place } from "../../formats/place.js";
import { text } from "../../formats/shape.js";
import { Fields, type Found, type IgnoredKeys } from "./fields.js";

type Written = Record<string, unknown>;

interface Notes {
  ignored: IgnoredKeys;
  /** Is told of the keys that play no part. */
  unused(keys: string[]): void;
  warn(message: string): void;
}

/** In words. A text no longer than this may be meant as it stands. */
const LONGEST_PHRASE = 4;

const SENTENCES = ["assertions", "expectations", "expected_behavior", "expected_behaviors", "success_criteria"];
const OTHER_SENTENCES = ["criteria", "checks", "rubric", "scorers", "must", "should"];
const WORDINGS = ["text", "assertion", "criterion", "criteria", "description", "check", "expectation"];
const FORBIDDEN = ["must_not", "should_not", "forbidden_behavior", "forbidden_behaviors"];
const PHRASES = ["must_include", "must_contain", "should_contain"];
const FORBIDDEN_PHRASES = ["must_not_include", "must_not_contain", "should_not_contain", "must_avoid"];
const REFERENCES = ["expected_output", "ground_truth", "expected_outcome", "expected_result", "expected"];

const JUDGED =
  /^(semantic|llm|llm_?(judge|rubric|graded)|judge|rubric|qualitative|quality|behaviou?r(al)?|content|structur(e|al)|format|process|output|correctness)$/;
const PATTERN = /^(regex|pattern|matches|match_regex|regex_match|(contains|matches)_(pattern|regex))$/;
const PHRASE = /^(i?contains?|includes?|contains_(phrase|text|string)|string_match)$/;
const NEGATION = /^(does_)?not_/;
/** What a phrase would hardly hold. */
const PATTERN_SIGNS = /\||\\.|\.[*+]|^\(\?|^\^/;
/** They say nothing of what is checked. */
const LABELS = ["id", "name", "title", "label", "message", "required", "critical", "weight", "severity", "priority"];
/** They aim a sentence elsewhere, turn it round, or complete it. */
const QUALIFIER = /^(file|path|target|command|script|field|inver|absent|present|polarity|values|items|terms|count)/i;
/** A judge could make nothing of these. */
const BARE_ANSWER = /^(true|false|yes|no|pass|fail|((should|do)[-_ ])?((no|not)[-_ ])?trigger(ed|s)?)$/i;

const judged = (criterion: string, reference: string | undefined): Written => ({
  judge: reference === undefined ? criterion : { criterion, reference },
});

const LETTERS = String.raw`\w\u00aa\u00b5\u00ba\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u02af\u0370-\u1fff\u3040-\ud7a3`;
const BEYOND_ASCII: Record<string, string> = {
  "\\b": `(?:(?<=[${LETTERS}])(?![${LETTERS}])|(?<![${LETTERS}])(?=[${LETTERS}]))`,
  "\\w": `[${LETTERS}]`,
  "\\W": `[^${LETTERS}]`,
};

/** In Python a word may have any script's letters, `$` matches before a last line end too, and `{,3}` is a repeat. */
function fromPython(source: string, isMultiline: boolean): string {
  const isAscii = !/[^ -~]/.test(source);
  return source.replaceAll("(?P<", "(?<").replace(/\\.|\[(?:\\.|[^\]\\])*\]|\$|\{,(?=\d+\})/gs, (token) => {
    if (token === "$") return isMultiline ? token : "\\n?$";
    return token === "{," ? "{0," : ((isAscii ? undefined : BEYOND_ASCII[token]) ?? token);
  });
}

/** Patterns are mostly written for Python, whose flags stand at the start. */
function patternCheck(pattern: string, givenFlags: string, place: Place): Written {
  const [, flags = "", source = pattern] = /^\(\?([ims]+)\)(.+)$/s.exec(pattern) ?? [];
  // JavaScript would read these as plain letters.
  if (/(?<!\\)(\\\\)*\\[AZz]/.test(source))
    throw place.error("The pattern has \\A or \\Z, which JavaScript lacks.", "Write ^ or $.");
  if (/\[:[a-z]+:\]/.test(source))
    throw place.error(
      "The pattern has a class such as [:space:], which JavaScript lacks.",
      "Write \\s, \\d or a range.",
    );
  const allFlags = [...new Set(flags + givenFlags)].join("");
  const written = `/${fromPython(source, allFlags.includes("m"))}/${allFlags}`;
  place.parse(regex, written);
  return { regex: written };
}

function checkOf(item: Found, judge: (sentence: string) => Written, isForbidden: boolean, notes: Notes): Written {
  const { value, place } = item;
  if (typeof value === "string" && value.trim() !== "") return judge(value);
  if (!isRecord(value)) throw place.error(`${quote(value)} is not an assertion.`, "Write a sentence.");
  const fields = new Fields(item);
  const sentence = fields.texts(...WORDINGS).join("\n") || fields.text("name");
  const pattern = fields.text("pattern", "regex");
  const phrase = fields.text("phrase", "value", "substring");
  const ignoresCase = fields.flag("ignore_case", "case_insensitive");
  const isCaseless = fields.flag("case_sensitive") === false || ignoresCase === true;
  const flags = (fields.text("flags") ?? "") + (isCaseless ? "i" : "");
  const stated = fields.text("type", "kind");
  // With no type, only the sentence says whether the words must be there or must not.
  const isSentence = sentence?.trim().includes(" ") === true;
  const implied = isSentence ? "judge" : pattern ? "regex" : phrase ? "contains" : "judge";
  const named = stated?.trim().toLowerCase().replace(/[- ]/g, "_") ?? implied;
  const type = named === "content" && pattern !== undefined ? "pattern" : named;
  const kind = type.replace(NEGATION, "");
  if (!JUDGED.test(type) && !PATTERN.test(kind) && !PHRASE.test(kind))
    throw place.error(
      `llmtest cannot check an assertion of the type "${stated}".`,
      'Remove "type" to have its text judged, or use contains, not_contains, contains_pattern or not_contains_pattern.',
    );
  fields.all(...LABELS);
  const unread = fields.leftOver(notes.ignored);
  // A sentence speaks for itself. In a plain check, any other key may change the meaning.
  const aim = unread.find((key) => !JUDGED.test(type) || QUALIFIER.test(key));
  if (aim !== undefined)
    throw place.at(aim).error(`llmtest does not support "${aim}" in an assertion.`, "Say it in the assertion's text.");
  notes.unused(unread);
  const operand = pattern ?? phrase;
  if (JUDGED.test(type)) {
    if (pattern !== undefined && stated !== undefined)
      throw place.error(`A pattern does not go with "${stated}".`, "Use contains_pattern.");
    const criterion = [sentence, phrase, pattern && `It is about text that matches: ${pattern}`]
      .filter(Boolean)
      .join("\n");
    if (criterion) return judge(criterion);
    throw place.error("The assertion has no text.", 'Give it a "text".');
  }
  if (operand === undefined) {
    // Some use the type as a mere label on a sentence.
    if (kind === type && sentence && isSentence) {
      if (sentence.trim().split(/\s+/).length <= LONGEST_PHRASE)
        notes.warn(
          `${place.where}: ${quote(sentence)} goes to the judge as a criterion. To look for these very words, put them under "phrase".`,
        );
      return judge(sentence);
    }
    throw place.error(`The ${stated} assertion has nothing to look for.`, 'Give it a "pattern" or a "phrase".');
  }
  const isNegated = kind !== type || isForbidden;
  // Taken for a phrase, it would never be found.
  if (isNegated && PHRASE.test(kind) && PATTERN_SIGNS.test(pattern ?? ""))
    throw place.error(
      `${quote(pattern)} may be a pattern or a phrase.`,
      'Use the type not_contains_pattern, or the key "phrase".',
    );
  const allFlags = kind === "icontains" ? `${flags}i` : flags;
  const check = PATTERN.test(kind)
    ? patternCheck(operand, allFlags, place)
    : { [allFlags.includes("i") ? "icontains" : "contains"]: operand };
  return isNegated ? { not: check } : check;
}

export function checksOf(fields: Fields, notes: Notes): Written[] {
  const reference =
    fields
      .all(...REFERENCES)
      .map(({ value }) => jsonText(value))
      .join("\n\n") || undefined;
  const required = (sentence: string): Written => judged(sentence, reference);
  const forbidden = (sentence: string): Written => required(`The response does not do this: ${sentence}`);
  const phrase = ({ value, place }: Found): Written => ({ icontains: place.parse(text, value) });
  const assertions = fields
    .items(...SENTENCES, ...OTHER_SENTENCES)
    .map((item) => checkOf(item, required, false, notes));
  if (assertions.length === 0 && reference !== undefined) {
    if (BARE_ANSWER.test(reference.trim()))
      throw fields.place.error(
        `The case expects only ${quote(reference)}, which does not tell a judge what must hold.`,
        'Write a sentence, or "should_trigger".',
      );
    assertions.push(judged(reference, undefined));
  }
  return [
    ...assertions,
    ...fields.items(...FORBIDDEN).map((item) => checkOf(item, forbidden, true, notes)),
    ...fields.items(...PHRASES).map(phrase),
    ...fields.items(...FORBIDDEN_PHRASES).map((item) => ({ not: phrase(item) })),
    ...fields
      .items("expected_script")
      .map(({ value, place }) => required(`The agent runs, or tries to run, the script ${place.parse(text, value)}.`)),
  ];
}
