/** Splits an application's stream, of server-sent events or JSON lines, into its events. */
import { createParser } from "eventsource-parser";
import { asObject, type Json, parseIfJson } from "../../core/json.js";
import { failureOf } from "../failures.js";

export interface Part {
  /** The event's, unless it has the default one. */
  name?: string;
  data: string;
  value: Json | undefined;
}

export const partOf = (data: string, name?: string): Part => ({ name, data, value: parseIfJson(data) });

function serverSent(text: string): Part[] {
  const events: Part[] = [];
  const parser = createParser({
    onEvent: ({ event, data }) => events.push(partOf(data, event === "message" ? undefined : event)),
  });
  parser.feed(`${text}\n\n`);
  return events;
}

function isError({ name, value }: Part): boolean {
  const { error, type, event } = asObject(value);
  return Boolean(error) || [name, type, event].includes("error");
}

const isSignal = ({ name = "", data, value }: Part): boolean =>
  data.trim() === "[DONE]" || (/^(ping|done|end|close)$/.test(name) && !value);

/** Undefined for a response that is no stream. */
export function eventsOf(text: string, contentType: string): Part[] | undefined {
  const isLines = /ndjson|jsonl/.test(contentType);
  if (!isLines && !contentType.includes("event-stream") && !/^(data|event):.*\r?\n(.+\r?\n)*\r?\n/.test(text))
    return undefined;
  const events = isLines ? text.split("\n").flatMap((line) => (line.trim() ? [partOf(line)] : [])) : serverSent(text);
  const failure = events.find(isError);
  // What came before it would otherwise be stored as a whole answer.
  if (failure) throw failureOf(200, {}, failure.data);
  return events.filter((event) => !isSignal(event));
}
