import { asObject, asText, type JsonObject, parseJson } from "../../../core/json.js";
import { unreadable } from "../adapter.js";

export interface Item {
  customId: string;
  body: string;
}

/** What a direct call would have got, or why the vendor never made it. */
export type ItemResult = { status: number; text: string } | { unanswered: string };

export interface Results {
  items: Map<string, ItemResult>;
  /** Why items have no line. Undefined where each must have one. */
  otherwise?: string;
  /** It had more tokens than the vendor queues at once, so none of it ran and none is billed. */
  isOverLimit?: boolean;
}

export interface BatchCall {
  method: "GET" | "POST";
  /** Below the API's version. */
  path: string;
  body?: string;
  headers?: Record<string, string>;
}

/** Gives a successful response's text. It tries again, so it is for requests that can be repeated at no cost. */
export type Send = (call: BatchCall) => Promise<string>;

/** One vendor's batch protocol. */
export interface BatchApi {
  /** Where batches are created and listed, and below which each is looked up. */
  path: string;
  /** The list's parameter for its next page. */
  pageParameter: string;
  /** The body of the request that creates the batch. `path` is that of a direct call. */
  prepare(send: Send, items: Item[], path: string, token: string): Promise<string>;
  createdAt(batch: JsonObject): number;
  /** Whether a listed batch is the one that was sent. With "maybe", only its results can tell. */
  recognise(batch: JsonObject, sent: { token: string; size: number }): boolean | "maybe";
  standing(batch: JsonObject): { status: string; hasEnded: boolean; done: number };
  results(send: Send, batch: JsonObject): Promise<Results>;
}

export const pathOfBatch = ({ path }: BatchApi, id: string): string => `${path}/${encodeURIComponent(id)}`;

/** A batch or a file. */
export function identified(text: string): JsonObject & { id: string } {
  const body = asObject(parseJson(text));
  if (asText(body.id) === "") throw unreadable(text);
  return { ...body, id: asText(body.id) };
}

/** A line that cannot be read fails the download, so that a reply which is paid for is not taken to be missing. */
export function resultLines(text: string, read: (line: JsonObject) => ItemResult): [string, ItemResult][] {
  return text
    .split("\n")
    .filter((line) => line.trim() !== "")
    .map((written) => {
      const line = asObject(parseJson(written));
      if (typeof line.custom_id !== "string") throw unreadable(written);
      return [line.custom_id, read(line)];
    });
}
