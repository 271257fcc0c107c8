import { sumOf } from "../core/figures.js";
import { asObject, asText, type Json } from "../core/json.js";
import type { Chunk, Citation, Finish, HostedCall, Reply } from "../core/model.js";
import type { SchemaIssue } from "../formats/json-schema/wording.js";
import type { Navigation } from "../tools/source.js";
import type { ToolCallResult } from "./toolbox.js";

/** All that happened between a user's message and the agent's answer. */
export interface Turn {
  /** The visible text of the last reply. */
  text: string;
  finish: Finish;
  replies: Reply[];
  toolCalls: ToolCallResult[];
  hostedCalls: HostedCall[];
  citations: Citation[];
  navigations: Navigation[];
  /** With typed output: the value if it is valid, else the errors, and how many replies it took. */
  typed?: { value: Json | undefined; errors: SchemaIssue[]; attempts: number };
  /**
   * With documents: the chunks that were sent, and whether the agent found no answer in them. `noAnswer` is undefined
   * where only an application reported chunks: it was never told how to say so.
   */
  docs?: { chunks: Chunk[]; noAnswer?: boolean; url?: string };
  /** It stands for a conversation that a simulated user led, in which nobody knows which reply will be the last. */
  isDialogue?: boolean;
  /** The files that the agent wrote are part of its answer, as in a skill's eval file. */
  includesFiles?: boolean;
  /** The agent was still calling tools at the default step limit. */
  isRunaway?: boolean;
  /** The answer came from the answer cache, for the same question or a similar one. */
  reused?: "same" | "similar";
}

export const emptyTurn = (): Turn => ({
  text: "",
  finish: "stop",
  replies: [],
  toolCalls: [],
  hostedCalls: [],
  citations: [],
  navigations: [],
});

/** A conversation as one turn: the last answer, with the calls of all. */
export function wholeOf(turns: Turn[]): Turn {
  const last = turns.at(-1) ?? emptyTurn();
  if (turns.length < 2) return last;
  return {
    ...last,
    replies: turns.flatMap(({ replies }) => replies),
    toolCalls: turns.flatMap(({ toolCalls }) => toolCalls),
    hostedCalls: turns.flatMap(({ hostedCalls }) => hostedCalls),
    navigations: turns.flatMap(({ navigations }) => navigations),
  };
}

/** Taken from the calls, not from the workspace, so that a check sees it unmasked where it sees the reply so. */
const writtenTexts = ({ toolCalls }: Turn): string[] =>
  toolCalls
    .filter(({ name, error }) => (name === "Write" || name === "Edit") && error === null)
    .map((call) => asText(asObject(call.arguments)[call.name === "Write" ? "content" : "new_string"]));

/** Where a check looks for words. A pattern is tried on each. */
export function searchedTexts(turn: Turn): string[] {
  if (!turn.isDialogue && !turn.includesFiles) return [turn.text];
  const said = turn.replies.map(({ text }) => text).filter(Boolean);
  if (turn.isDialogue) return [said.join("\n\n")];
  const all = [...said, ...writtenTexts(turn)];
  return all.length > 0 ? all : [turn.text];
}

export const searchedText = (turn: Turn): string => searchedTexts(turn).join("\n\n");

/** A recorded figure summed over a turn's replies; null if any of them lacks it. */
export const totalOf = (turn: Turn, figure: (reply: Reply) => number | undefined): number | null =>
  sumOf(turn.replies, figure);
