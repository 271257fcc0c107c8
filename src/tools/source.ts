/** What every tool source gives. `sources.ts` is the table of them. */

import type { Recorder } from "../calls/recorder.js";
import { UserError } from "../core/errors.js";
import type { HostedTool } from "../core/hosted.js";
import type { Json, JsonObject } from "../core/json.js";
import type { Masker } from "../core/mask.js";
import type { Chunk, ModelRef, ToolDefinition } from "../core/model.js";
import type { Environment } from "../core/variables.js";
import type { SchemaContext } from "../formats/json-schema/load.js";
import type { SchemaIssue } from "../formats/json-schema/wording.js";
import type { Place } from "../formats/place.js";

/** A failure that goes back to the model as the tool's result. Any other error makes the case errored. */
export class ToolError extends Error {}

/** The documents are missing, empty, or too large to send whole. */
export class DocumentsError extends UserError {
  override name = "DocumentsError";
}

export interface Tool extends ToolDefinition {
  /** Left out by tools that check their own arguments. */
  validate?(args: Json): SchemaIssue[] | Promise<SchemaIssue[]>;
  run(args: JsonObject): Json | Promise<Json>;
}

export interface Retrieval {
  /** Added to the instructions for this turn. */
  instructions: string;
  chunks: Chunk[];
  /** Where to send a user whose question has no answer. */
  url?: string;
}

export interface Navigation {
  route: string;
  args: JsonObject;
  relative: boolean;
}

export interface FileChange {
  /** From the workspace's top. */
  path: string;
  kind: "added" | "changed";
  diff: string[];
}

/** What checks and reports see of a workspace. Its paths are full, made-up ones. */
export interface WorkspaceState {
  changes: FileChange[];
  /** Those that were asked for and have no answer. */
  unknownCommands: ReadonlySet<string>;
  isFile(path: string): boolean;
  filesUnder(folder: string): string[];
  /** Undefined for a file that is not text. */
  textOf(path: string): string | undefined;
}

/** What a source gives to one conversation. Its state is that conversation's alone. */
export interface Toolset {
  tools?: Tool[];
  hosted?: HostedTool;
  /** A variable that a live call with these tools needs, and that is not set. */
  missingVariable?: string;
  instructions?: string;
  retrieve?(question: string): Promise<Retrieval>;
  workspace?: WorkspaceState;
  /** Those that the model may load. */
  skills?: string[];
  navigations?: Navigation[];
  /** Each route's parameters, by its name. */
  routes?: Record<string, string[]>;
  collections?: string[];
  /** Counts a collection's rows, hidden fields included. Undefined if the collection is not this toolset's. */
  countRows?(collection: string, filter: Json | undefined): Promise<number> | undefined;
  close?(): void;
}

export interface ToolUse {
  recorder: Recorder;
  /** The client of the model that uses the tools. */
  client: string;
}

export interface ToolSource {
  hosted?: HostedTool;
  /** The step limit that its work needs, unless the case sets one. */
  maxSteps?: number;
  /** Other clients that it calls. */
  clients?: string[];
  /** Settings for reusing answers, outside tests. */
  answerCache?: AnswerCacheSettings;
  open(use: ToolUse): Toolset | Promise<Toolset>;
  /** Stops whatever it started. */
  close?(): Promise<void>;
}

export interface AnswerCacheSettings {
  size: number;
  similar?: { cosine: number; overlap: number; embeddings: ModelRef };
}

export interface SourceContext extends SchemaContext {
  name: string;
  place: Place;
  env: Environment;
  masker: Masker;
  warn(message: string): void;
  embeddingModel(name: string, place: Place): ModelRef;
}

export type SourceFactory = (context: SourceContext) => Promise<ToolSource>;
