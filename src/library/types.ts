import type { ProjectOptions } from "../config/project.js";
import type { Json, JsonObject } from "../core/json.js";
import type { CallEvent } from "../core/model.js";
import type { Options } from "../core/options.js";
import type { SchemaIssue } from "../formats/json-schema/wording.js";
import type { Mode } from "../recording/index.js";

type EventOf<Kind extends CallEvent["kind"]> = Extract<CallEvent, { kind: Kind }>;

export interface Hooks {
  onRequest?(event: EventOf<"request">): void;
  onResponse?(event: EventOf<"response">): void;
  onCacheHit?(event: EventOf<"cache-hit">): void;
  onRetry?(event: EventOf<"retry">): void;
  onWait?(event: EventOf<"wait">): void;
}

export interface CodeTool {
  description?: string;
  /** JSON Schema, a path to one, or `./types.ts#Name`. */
  parameters?: JsonObject | string;
  /** False runs the tool on each replay too. */
  replay?: boolean;
  run(args: JsonObject): unknown;
}

export interface SessionOptions extends ProjectOptions {
  /** With `suite`, names the snapshot file under `.llm-cache/_library/`. */
  name?: string;
  suite?: string;
  /** Keeps apart runs of one test that make different calls, such as those of two vitest projects. */
  variant?: string;
  /** The file that the session's test stands in. It gives `suite`. */
  file?: string;
  mode?: Mode;
  hooks?: Hooks;
  /** Called with the reason before a call fails for want of a snapshot and a key. */
  onSkip?(reason: string): void;
  /** These three add to the config's, and are written as they are there. A tool may also be code. */
  clients?: Record<string, JsonObject>;
  contexts?: Record<string, JsonObject>;
  tools?: Record<string, CodeTool | JsonObject>;
}

export interface CloseOptions {
  dropUnused?: boolean;
  strict?: boolean;
}

/** The keys of a suite that describe an agent. */
export interface AgentOptions {
  agent?: string;
  instructions?: string;
  client?: string;
  model?: string;
  options?: Options;
  tools?: string[] | Record<string, JsonObject>;
  use?: string[];
  maxSteps?: number;
  maxHistoryTurns?: number;
}

export interface JudgeOptions {
  /** In place of the default judge. */
  model?: string;
  /** What was asked. */
  input?: string;
  reference?: string;
  /** Makes the score decide, in place of the judge's own pass. */
  threshold?: number;
}

declare const described: unique symbol;
/** A schema that carries the type it describes. */
export type Schema<T> = (JsonObject | string) & { readonly [described]?: T };

interface Common {
  nullable?: boolean;
  description?: string;
  retries?: number;
  retryDelay?: number | string;
}
type Bounds = { min?: number; max?: number };
type PlainKind = "yesNo" | "word" | "number" | "numberRange" | "dateTime" | "dateTimeRange" | "strings";

export type OutputSpec =
  | PlainKind
  | (Common &
      (
        | ({ kind: PlainKind } & Bounds)
        | ({ kind: "choice" | "enum" | "choices"; of: readonly Json[] } & Bounds)
        | { kind: "regex"; pattern: string }
        | ({ kind: "schema" | "objects"; schema: JsonObject | string } & Bounds)
      ));

type Described<Spec> = Spec extends { schema: { readonly [described]?: infer T } }
  ? unknown extends T
    ? Json
    : T
  : Json;
type Chosen<Spec> = Spec extends { of: readonly (infer Choice)[] } ? Choice : never;

interface Values<Spec> {
  yesNo: boolean;
  word: string;
  regex: string;
  dateTime: string;
  number: number;
  numberRange: { min: number; max: number };
  dateTimeRange: { start: string; end: string };
  strings: string[];
  choice: Chosen<Spec>;
  enum: Chosen<Spec>;
  choices: Chosen<Spec>[];
  schema: Described<Spec>;
  objects: Described<Spec>[];
}

/** The type of the value that an output asks for. */
export type ValueOf<Spec extends OutputSpec> =
  | Values<Spec>[Spec extends { kind: infer Kind extends keyof Values<Spec> } ? Kind : Spec & PlainKind]
  | (Spec extends { nullable: true } ? null : never);

export type Answer<T> = { raw: string; errors: SchemaIssue[]; attempts: number } & (
  | { valid: true; value: T }
  | { valid: false; value: undefined }
);

/** The text as it arrives, and then the whole result. */
export interface TextStream<T> extends AsyncIterable<string> {
  result: Promise<T>;
}
