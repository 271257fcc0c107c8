/** PART OF THE SNAPSHOT FORMAT. What a case itself brings, apart from the prompt, the agent and the skill under test. */
import { digest } from "../core/json.js";
import type { Masker } from "../core/mask.js";
import { remembered } from "../core/remembered.js";
import { columnKey } from "../formats/tables/table.js";
import { neutralMessage } from "../recording/index.js";
import type { Files } from "../tools/workspace/folder.js";
import { ASKING_KEYS } from "./settings.js";
import { insertable } from "./templates/scope.js";
import type { TestCase } from "./test-case.js";

const short = (value: unknown): string => digest(value).slice(0, 8);
const folderHashes = new WeakMap<Files, string>();

/** Line ends do not count, because git changes them. */
const hashOfFiles = (files: Files): string =>
  remembered(folderHashes, files, () =>
    short(Object.fromEntries([...files].map(([path, content]) => [path, content()?.replaceAll("\r\n", "\n") ?? null]))),
  );

/** A name in lower case would slip past `redact`. */
export const inputNameOf = (variable: string, masker: Masker): string =>
  `vars.${masker.text(variable) === variable ? columnKey(variable) : short(variable)}`;

/** A hash for each piece, so that a column which only one side has takes no part in a comparison. */
export function inputOf(
  { own, turns, checks, simulatedUser, workspace, filesRead }: TestCase,
  masker: Masker,
): Record<string, string> {
  const vars = Object.entries(own.vars ?? {}).map(([name, value]) => {
    const text = insertable(value);
    return [inputNameOf(name, masker), short([text, filesRead?.get(text) ?? null])];
  });
  const messages = turns.flatMap((turn) => turn.messages);
  const files = messages.flatMap((message) => (message.role === "user" && message.attachments) || []);
  const { goal, persona, facts } = simulatedUser ?? {};
  const pieces = {
    question: ASKING_KEYS.some((key) => own[key] !== undefined) && messages.map(neutralMessage),
    files: files.length > 0 && files.map(({ sha256 }) => sha256),
    user: simulatedUser && { goal, persona, facts },
    tools: own.tools?.defined.length && own.tools.defined.map(([name, { written }]) => [name, written]),
    workspace: workspace && [hashOfFiles(workspace.value), [...workspace.commands]],
  };
  const others = Object.entries(pieces).flatMap(([name, piece]) => (piece ? [[name, short(piece)]] : []));
  // Where the suite's prompt is all of the question, only a change of the checks tells a new question from a new wording.
  if (vars.length + others.length === 0) return { checks: short(checks.map(({ type, written }) => [type, written])) };
  return Object.fromEntries([...vars.sort(), ...others]);
}
