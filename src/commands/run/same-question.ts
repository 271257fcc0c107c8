/** Finds, among a commit's snapshots, the one that answers a case's own question, whatever the case was called then. */
import { asObjects, canonical } from "../../core/json.js";
import { remembered } from "../../core/remembered.js";
import { type Identity, openingOf, type StoredCall, type StoredFile, storedText } from "../../recording/index.js";
import { inputOf } from "../../suites/case-input.js";
import { insertable } from "../../suites/templates/scope.js";
import type { TestCase } from "../../suites/test-case.js";

/** A case as it is today. */
export interface Question {
  testCase: TestCase;
  input: Record<string, string>;
  /** The answers that it was served. */
  answers: StoredCall[];
}

export const questionOf = (testCase: TestCase, used: StoredCall[]): Question => ({
  testCase,
  input: inputOf(testCase),
  answers: used.filter(({ kind }) => kind === "answer"),
});

/** All that the user's side said in the first sample. */
const saidIn = (calls: StoredCall[]): string[] =>
  calls
    .filter(({ kind, request }) => kind === "answer" && !request.sample)
    .flatMap(({ request }) => [...asObjects(request.messages), { role: "user", text: request.vars }])
    .flatMap(({ role, text }) => (role === "user" && text !== undefined ? [storedText(text)] : []));

function holdsWord(text: string, word: string): boolean {
  for (let at = text.indexOf(word); at !== -1 && word !== ""; at = text.indexOf(word, at + 1))
    if (!/\w/.test(text.charAt(at - 1) + text.charAt(at + word.length))) return true;
  return false;
}

/** For a file that does not note its case's input: the words of the case must all be in the requests of then. */
function seemsSame({ testCase, input, answers }: Question, old: StoredCall[], isOwn: boolean): boolean {
  const textOf = (calls: StoredCall[]): string =>
    [storedText(openingOf(calls)?.request.instructions), ...saidIn(calls)].join("\n");
  const [then, now] = [textOf(old), textOf(answers)];
  const sent = Object.values(testCase.own.vars ?? {})
    .map(insertable)
    .filter((value) => holdsWord(now, value));
  if (!sent.every((value) => holdsWord(then, value))) return false;
  const count = testCase.simulatedUser ? testCase.turns.length : undefined;
  if (canonical(saidIn(old).slice(0, count)) === canonical(saidIn(answers).slice(0, count)))
    return isOwn || count !== 0;
  return isOwn && input.question === undefined && (sent.length > 0 || testCase.own.vars === undefined);
}

/** `old` are the file's calls with their shared parts. `isOwn` says that it has the case's name. */
export function answersQuestion(question: Question, file: StoredFile, old: StoredCall[], isOwn: boolean): boolean {
  const { input, answers } = question;
  const keys = new Set(old.map(({ key }) => key));
  if (answers.length > 0 && answers.every(({ key, request }) => keys.has(key) || request.sample)) return true;
  const [ours, theirs] = [Object.keys(input), Object.keys(file.input ?? {})];
  const common = ours.filter((name) => theirs.includes(name));
  if (common.some((name) => input[name] !== file.input?.[name])) return false;
  // A column may have been added or removed. A workspace, a file or a fixture changes the question.
  const onOneSide = [...ours, ...theirs].filter((name) => !common.includes(name));
  if (file.input && onOneSide.some((name) => !/^vars\.|^question$/.test(name))) return false;
  const isComparable = common.length > 0 && common.length === Math.min(ours.length, theirs.length);
  return (isComparable && !onOneSide.includes("question")) || seemsSame(question, old, isOwn);
}

/** Narrows a suite's files down to the few that may answer a question, so that a table is not held against itself row by row. */
export class QuestionIndex {
  private readonly bySign = new Map<string, StoredFile[]>();

  constructor(files: StoredFile[], callsOf: (file: StoredFile) => StoredCall[]) {
    for (const file of files) {
      const keys = file.calls.flatMap(({ kind, key, continues }) => (kind === "answer" && !continues ? [key] : []));
      for (const sign of [...keys, ...this.signsOf(file.identity, file.input ?? {}, callsOf(file))])
        remembered(this.bySign, sign, () => []).push(file);
    }
  }

  /** Another model's or variant's file answers another question, unless it holds the very same request. */
  private signsOf({ model, variant }: Identity, input: Record<string, string>, calls: StoredCall[]): string[] {
    return [saidIn(calls).slice(0, 1), ...Object.entries(input)].map((sign) => canonical([model, variant, sign]));
  }

  candidates({ testCase: { identity }, input, answers }: Question): StoredFile[] {
    const [bySaid = [], ...byInput] = this.signsOf(identity, input, answers).map((sign) => this.bySign.get(sign) ?? []);
    const [rarest = []] = byInput.filter(({ length }) => length > 0).sort((a, b) => a.length - b.length);
    const likeness = ({ identity: other }: StoredFile): number =>
      Number(other.name === identity.name) + 2 * Number(other.variant === identity.variant);
    const byKey = (this.bySign.get(answers[0]?.key ?? "") ?? []).toSorted((a, b) => likeness(b) - likeness(a));
    return [...new Set([...byKey, ...rarest, ...bySaid])];
  }
}
