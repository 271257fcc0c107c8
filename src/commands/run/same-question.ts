/** Finds, among a commit's snapshots, the one that answers a case's own question, whatever the case was called then. */

import { asObjects, canonical } from "../../core/json.js";
import type { Masker } from "../../core/mask.js";
import { remembered } from "../../core/remembered.js";
import {
  type Identity,
  isSameCase,
  messageText,
  openingOf,
  type StoredCall,
  type StoredFile,
  storedText,
} from "../../recording/index.js";
import { inputNameOf, inputOf } from "../../suites/case-input.js";
import { insertable } from "../../suites/templates/scope.js";
import type { TestCase } from "../../suites/test-case.js";

/** A case as it is today. */
export interface Question {
  testCase: TestCase;
  masker: Masker;
  input: Record<string, string>;
  /** The answers that it was served. */
  answers: StoredCall[];
}

export const questionOf = (testCase: TestCase, used: StoredCall[], masker: Masker): Question => ({
  testCase,
  masker,
  input: inputOf(testCase, masker),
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

/** What each set of tool calls gave. */
function resultsIn(calls: StoredCall[]): Map<string, string> {
  const asked = new Map(calls.map(({ key, reply }) => [key, messageText({ toolCalls: reply.toolCalls })]));
  const later = calls.filter(({ kind, continues }) => kind === "answer" && asked.get(continues ?? ""));
  return new Map(
    later.toReversed().map(({ continues = "", request }) => [asked.get(continues) ?? "", canonical(request.messages)]),
  );
}

/** The values of these vars that today's requests hold, and whether the requests of then held them all. */
function sentThen({ answers }: Question, old: StoredCall[], values: unknown[]): { count: number; wereSent: boolean } {
  const textOf = (calls: StoredCall[]): string =>
    [storedText(openingOf(calls)?.request.instructions), ...saidIn(calls)].join("\n");
  const [then, now] = values.length > 0 ? [textOf(old), textOf(answers)] : ["", ""];
  const sent = values.map(insertable).filter((value) => holdsWord(now, value));
  return { count: sent.length, wereSent: sent.every((value) => holdsWord(then, value)) };
}

/** For a file that does not note its case's input: the words of the case must all be in the requests of then. */
function seemsSame(question: Question, file: StoredFile, old: StoredCall[]): boolean {
  const { testCase, input, answers } = question;
  const { count, wereSent } = sentThen(question, old, Object.values(testCase.own.vars ?? {}));
  const then = resultsIn(!file.input && (input.tools ?? input.workspace) ? old : []);
  if (!wereSent || [...resultsIn(answers)].some(([calls, results]) => (then.get(calls) ?? results) !== results))
    return false;
  const isOwn = isSameCase(file.identity, testCase.identity);
  const turns = testCase.simulatedUser ? testCase.turns.length : undefined;
  if (canonical(saidIn(old).slice(0, turns)) === canonical(saidIn(answers).slice(0, turns)))
    return isOwn || turns !== 0;
  const hasSameChecks = (file.input?.checks ?? input.checks) === input.checks;
  return isOwn && hasSameChecks && input.question === undefined && (count > 0 || testCase.own.vars === undefined);
}

const piecesOf = (input: Record<string, string> = {}): string[] =>
  Object.keys(input).filter((name) => name !== "checks");

/** `old` are the file's calls with their shared parts. */
export function answersQuestion(question: Question, file: StoredFile, old: StoredCall[]): boolean {
  const { testCase, input, answers } = question;
  const keys = new Set(old.map(({ key }) => key));
  if (answers.length > 0 && answers.every(({ key, request }) => keys.has(key) || request.sample)) return true;
  const [ours, theirs] = [piecesOf(input), piecesOf(file.input)];
  const common = ours.filter((name) => theirs.includes(name));
  if (common.some((name) => input[name] !== file.input?.[name])) return false;
  // A column may have been added or removed. A workspace, a file or a fixture changes the question.
  const onOneSide = [...ours, ...theirs].filter((name) => !common.includes(name));
  if (file.input && onOneSide.some((name) => !/^vars\.|^question$/.test(name))) return false;
  const isComparable = common.length > 0 && common.length === Math.min(ours.length, theirs.length);
  if (!isComparable || onOneSide.includes("question")) return seemsSame(question, file, old);
  const added = Object.entries(testCase.own.vars ?? {}).filter(([name]) =>
    onOneSide.includes(inputNameOf(name, question.masker)),
  );
  return sentThen(
    question,
    old,
    added.map(([, value]) => value),
  ).wereSent;
}

/** Narrows a suite's files down to the few that may answer a question, so that a table is not held against itself row by row. */
export class QuestionIndex {
  private readonly bySign = new Map<string, StoredFile[]>();

  constructor(files: StoredFile[], callsOf: (file: StoredFile) => StoredCall[]) {
    for (const file of files) {
      const keys = file.calls.flatMap(({ kind, key, continues }) => (kind === "answer" && !continues ? [key] : []));
      const calls = callsOf(file);
      const { client, model } = openingOf(calls)?.request ?? {};
      for (const sign of [...keys, ...this.signsOf({ client, model }, file.identity, file.input ?? {}, calls)])
        remembered(this.bySign, sign, () => []).push(file);
    }
  }

  /** Another model's or variant's file answers another question, unless it holds the very same request. */
  private signsOf(
    model: object,
    { name, variant }: Identity,
    input: Record<string, string>,
    calls: StoredCall[],
  ): string[] {
    return [name, saidIn(calls).slice(0, 1), ...piecesOf(input).map((piece) => [piece, input[piece]])].map((sign) =>
      canonical([model, variant, sign]),
    );
  }

  candidates({ testCase: { identity, agent }, input, answers }: Question): StoredFile[] {
    const signs = this.signsOf(agent.model, identity, input, answers);
    const [byName = [], bySaid = [], ...byInput] = signs.map((sign) => this.bySign.get(sign) ?? []);
    const [rarest = []] = byInput.filter(({ length }) => length > 0).sort((a, b) => a.length - b.length);
    const likeness = ({ identity: other }: StoredFile): number =>
      Number(other.name === identity.name) + 2 * Number(other.variant === identity.variant);
    const byKey = (this.bySign.get(answers[0]?.key ?? "") ?? []).toSorted((a, b) => likeness(b) - likeness(a));
    // Cases that say the same may differ in what no file notes, so that sign counts only where it is unique.
    const others = [rarest, bySaid].flatMap((files) => (files.length === 1 ? files : []));
    return [...new Set([...byKey, ...byName, ...others, ...(rarest.length > 1 && byInput.length > 1 ? rarest : [])])];
  }
}
