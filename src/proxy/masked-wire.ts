/** Masks a vendor's response so that its SDK can still read it. */
import { createParser, type EventSourceMessage } from "eventsource-parser";
import {
  canonical,
  isJsonObject,
  type Json,
  type JsonObject,
  mapStrings,
  parseJson,
  stringifyJson,
} from "../core/json.js";
import type { Masker } from "../core/mask.js";

/** The members in which streams deliver a text piece by piece. */
const PIECES = new Set([
  ...["text", "content", "delta", "refusal", "arguments", "partial_json"],
  ...["thinking", "reasoning", "reasoning_content", "summary"],
]);
const INDEXES = ["index", "output_index", "content_index", "summary_index"];

/** A tool's arguments are JSON inside a string, and must stay JSON when a number in them is masked. */
function maskedArguments(written: string, masker: Masker): string {
  const value = parseJson(written);
  if (!isJsonObject(value)) return masker.text(written);
  const masked = masker.data(value);
  return canonical(masked) === canonical(value) ? written : stringifyJson(masked);
}

const maskedValue = (body: Json, masker: Masker): Json =>
  masker.json(mapStrings(body, (text, key) => (key === "arguments" ? maskedArguments(text, masker) : text)));

/** These spell the reply token by token, as text, bytes or ids. */
const TOKENS = /^(logprobs|logprobsResult|prompt_logprobs|completion_probabilities|(prompt_)?token_ids)$/;
/** What Responses repeats of the request. */
const ECHOES = /^(instructions|tools|metadata)$/;

/** Members are emptied rather than removed, since SDKs expect some. A tool's arguments are left as they are. */
function emptied(value: Json, names: RegExp): Json {
  if (Array.isArray(value)) return value.map((item) => emptied(item, names));
  if (!isJsonObject(value)) return value;
  const member = (name: string, item: Json | undefined): Json | undefined => {
    if (names.test(name)) return Array.isArray(item) ? [] : null;
    return item === undefined || name === "args" || name === "input" ? item : emptied(item, names);
  };
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, member(name, item)]));
}

export function saysSecret(value: Json, masker: Masker): boolean {
  const said = emptied(emptied(value, TOKENS), ECHOES);
  return canonical(maskedValue(said, masker)) !== canonical(said);
}

export const maskedWire = (body: Json, masker: Masker, dropsTokens = saysSecret(body, masker)): Json =>
  maskedValue(dropsTokens ? emptied(body, TOKENS) : body, masker);

type Piece = { holder: JsonObject; key: string; text: string };

/** Notes each piece under the text that it belongs to, which its path and the indexes along it tell. */
function collect(value: Json | undefined, path: string, texts: Map<string, Piece[]>): void {
  if (Array.isArray(value)) for (const item of value) collect(item, path, texts);
  if (!isJsonObject(value)) return;
  const here = `${path}${canonical([value.thought, ...INDEXES.map((name) => value[name])])}`;
  for (const [key, text] of Object.entries(value)) {
    if (typeof text !== "string") collect(text, `${here}.${key}`, texts);
    else if (PIECES.has(key) && text !== "") {
      const pieces = texts.get(`${here}.${key}`) ?? [];
      pieces.push({ holder: value, key, text });
      texts.set(`${here}.${key}`, pieces);
    }
  }
}

export interface StreamEvent {
  name: string | undefined;
  data: string;
  value: Json | undefined;
}

export const eventOf = ({ event, data }: EventSourceMessage): StreamEvent => ({
  name: event,
  data,
  value: parseJson(data),
});

/** By the text that they belong to. */
export function piecesOf(events: StreamEvent[]): Map<string, Piece[]> {
  const texts = new Map<string, Piece[]>();
  for (const { value } of events) collect(value, isJsonObject(value) ? String(value.type ?? "") : "", texts);
  return texts;
}

export const spelledEvent = ({ name, data, value }: StreamEvent, masker: Masker, dropsTokens: boolean): string =>
  `${name ? `event: ${name}\n` : ""}data: ${value === undefined ? masker.text(data) : stringifyJson(maskedWire(value, masker, dropsTokens))}`;

const joined = (pieces: Piece[]): string => pieces.map(({ text }) => text).join("");

/**
 * A stream's events, one to a line. A secret can be cut in two by the events, so where a whole text needs masking,
 * one piece carries all of it and the later ones none. The first `passed` events, which the program has, stay as they are.
 */
export function maskedEvents(source: string, masker: Masker, passed = 0): string[] {
  const events: StreamEvent[] = [];
  createParser({ onEvent: (message) => events.push(eventOf(message)) }).feed(`${source}\n\n`);
  let dropsTokens = saysSecret(
    events.map(({ value }) => value ?? null),
    masker,
  );
  const gone = piecesOf(events.slice(0, passed));
  for (const [path, pieces] of piecesOf(events.slice(passed))) {
    const [start, rest] = [joined(gone.get(path) ?? []), joined(pieces)];
    const masked =
      start === "" && /arguments|partial_json/.test(path) ? maskedArguments(rest, masker) : masker.text(rest);
    if (masked === rest) continue;
    dropsTokens = true;
    for (const [index, { holder, key }] of pieces.entries()) holder[key] = index === 0 ? masked : "";
  }
  return events.map((event) => spelledEvent(event, masker, dropsTokens));
}
