/** A custom check that grades one promptfoo assertion, which is its `with`. */
import { asList, asNumber, asObject, asObjects, asText, isRecord, type JsonObject, own } from "../../../core/json.js";
import { callCode, parsedOr, textOf } from "./code.js";
import { besideOutput, outputOf, promptOf, type Told, transformed } from "./output.js";
import { PLAIN } from "./plain.js";

interface Grade {
  pass: boolean;
  score: number;
  message?: string;
}

interface Subject {
  output: unknown;
  context: Told;
  toolsCalled: string[];
}

const binary = (pass: boolean, message?: string): Grade => ({ pass, score: Number(pass), message });

/** Python's results may be spelled as text. */
function fromPython(result: unknown, threshold: number | undefined): unknown {
  const value =
    typeof result === "string"
      ? parsedOr(
          result.replace(/^(true|false)$/i, (word) => word.toLowerCase()),
          result,
        )
      : result;
  if (!isRecord(value)) return value;
  const isLow = threshold !== undefined && Number(value.score) < threshold;
  return { ...value, pass: isLow ? false : (value.pass ?? value.pass_) };
}

/** Under a test's threshold only the score counts, so `not-` must turn the score round too. */
const negatedIf = (isNegated: boolean, { pass, score, message }: Grade): Grade =>
  isNegated
    ? { pass: !pass, score: score >= 0 && score <= 1 ? 1 - score : Number(!pass), message }
    : { pass, score, message };

async function ofCode(assertion: JsonObject, { output, context }: Subject, isNegated: boolean): Promise<Grade> {
  const threshold = asNumber(assertion.threshold);
  const returned = await callCode(assertion, { output, context: { ...context, config: assertion.config } });
  const result = asText(assertion.type).endsWith("python") ? fromPython(returned, threshold) : returned;
  const message = `It returned ${JSON.stringify(result)}.`;
  if (typeof result === "boolean") return binary(result !== isNegated, message);
  if (typeof result === "number" && !Number.isNaN(result))
    return negatedIf(isNegated, {
      pass: threshold === undefined ? result > 0 : result >= threshold,
      score: result,
      message,
    });
  if (!isRecord(result) || typeof result.pass !== "boolean")
    throw new Error(`${message} Return a boolean, a number or { pass, score, reason }.`);
  const { pass, score, reason } = result;
  return negatedIf(isNegated, {
    pass,
    score: typeof score === "number" ? score : Number(pass),
    message: reason ? String(reason) : message,
  });
}

async function ofSet({ assert, threshold }: JsonObject, subject: Subject): Promise<Grade> {
  let [sum, weights] = [0, 0];
  for (const member of asObjects(assert)) {
    const weight = asNumber(member.weight) ?? 1;
    sum += (await grade(member, subject)).score * weight;
    weights += weight;
  }
  const score = weights > 0 ? sum / weights : 0;
  return { pass: score >= Number(threshold), score, message: `The set scores ${score}, and needs ${threshold}.` };
}

function ofToolsCalled({ value, threshold }: JsonObject, { toolsCalled }: Subject, isNegated: boolean): Grade {
  const [wanted, called] = [new Set(asList(value).map(String)), new Set(toolsCalled)];
  const score = (2 * [...wanted].filter((name) => called.has(name)).length) / (wanted.size + called.size);
  const message = `It called ${[...called].join(", ") || "no tool"}, for an F1 of ${score}.`;
  return negatedIf(isNegated, { pass: score >= (asNumber(threshold) ?? 1), score, message });
}

async function grade(assertion: JsonObject, given: Subject): Promise<Grade> {
  const subject = {
    ...given,
    output: await transformed(given.output, asObjects([assertion.transform ?? null]), given.context),
  };
  const type = asText(assertion.type).replace(/^not-/, "");
  const isNegated = type !== assertion.type;
  if (type === "assert-set") return ofSet(assertion, subject);
  if (type === "tool-call-f1") return ofToolsCalled(assertion, subject, isNegated);
  if (type === "javascript" || type === "python") return ofCode(assertion, subject, isNegated);
  const holds = own(PLAIN, type);
  if (holds === undefined) throw new Error(`The type ${type} is not known.`);
  const text = textOf(subject.output);
  const asked = [assertion.type, JSON.stringify(assertion.value)].filter(Boolean).join(" ");
  return binary(holds(text, assertion) !== isNegated, `${asked}, of ${JSON.stringify(text.slice(0, 500))}`);
}

export async function check(text: string, details: JsonObject): Promise<object> {
  const assertion = asObject(details.with);
  const { messages, toolCalls } = details;
  // These are there for the suite's templates. The test itself lacked them.
  const blanks = asList(assertion.blanks);
  const vars = Object.fromEntries(Object.entries(asObject(details.vars)).filter(([name]) => !blanks.includes(name)));
  const said = asObjects(messages);
  const asked = said.slice(0, said.findLastIndex(({ role }) => role === "user") + 1);
  const prompt =
    asked.length === 1
      ? promptOf(asked[0])
      : JSON.stringify(
          asked.map(({ role, text: content }) => ({ role, content })),
          null,
          2,
        );
  const { metadata } = besideOutput(details);
  const told = { vars, prompt, metadata, test: { ...asObject(assertion.test), vars } };
  const output = await outputOf(text, details, told);
  const context = { ...told, providerResponse: { output, metadata } };
  const graded = await grade(assertion, {
    output,
    context,
    toolsCalled: asObjects(toolCalls).map(({ name }) => asText(name)),
  });
  // Beside a check that has no score, this one's would stand for both.
  return assertion.type === "is-json" ? { ...graded, score: undefined } : graded;
}
