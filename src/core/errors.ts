import type { Usage } from "./usage.js";

export interface Problem {
  what: string;
  where?: string | undefined;
  next?: string | undefined;
}

export const problemText = ({ what, where, next }: Problem): string =>
  `${where ? `${where}: ` : ""}${what}${next ? `\n${next}` : ""}`;

/** Something that the user can mend. It is shown without a stack trace. */
export class UserError extends Error {
  override name = "UserError";
  readonly problem: Problem;

  constructor(problem: Problem) {
    super(problemText(problem));
    this.problem = problem;
  }
}

/** Neither a case nor the config says which model is to answer. */
export class NoModelError extends UserError {}

/** A call has no snapshot, and the mode forbids making it. */
export class SnapshotMissError extends UserError {
  override name = "SnapshotMissError";
}

/** A call has no snapshot, and the variable that it needs is not set. */
export class MissingKeyError extends UserError {
  override name = "MissingKeyError";

  constructor(
    readonly variable: string,
    explanation: string,
    command = "llmtest record",
  ) {
    super({ what: explanation, next: `Set ${variable} and run ${command}.` });
  }
}

export interface ProviderFailure {
  /** The HTTP status: 200 for an error inside a reply, undefined if none arrived. */
  status?: number | undefined;
  vendorMessage: string;
  retryable?: boolean | undefined;
  retryAfterMs?: number | undefined;
  /** Set when every later call through the client would fail the same way. */
  fatal?: "key" | "quota" | undefined;
  /** What went wrong, where that changes what is done about it. */
  cause?: "timeout" | "filtered" | "bad-call" | "unknown-model" | undefined;
  /** What to do next, where the usual advice does not fit. */
  advice?: string | undefined;
  /** What the vendor counted for a reply that cannot be used. */
  usage?: Usage | undefined;
  /** The response of a content filter, which is an answer of its kind. */
  body?: object | undefined;
}

export class ProviderError extends Error {
  override name = "ProviderError";
  readonly status: number | undefined;
  readonly vendorMessage: string;

  constructor(
    readonly failure: ProviderFailure,
    message: string = failure.vendorMessage,
  ) {
    super(message);
    this.status = failure.status;
    this.vendorMessage = failure.vendorMessage;
  }
}

export function messageOf(error: unknown): string {
  // Errors from another realm (vm, Jest) fail `instanceof Error`.
  return typeof error === "object" && error !== null && "message" in error ? String(error.message) : String(error);
}

export function codeOf(error: unknown): string | undefined {
  return typeof error === "object" && error !== null && "code" in error ? String(error.code) : undefined;
}

/** Gives an error that names no place the place of the setting that led to it. */
export function located(error: unknown, where: string): UserError {
  if (!(error instanceof UserError)) return new UserError({ what: messageOf(error), where });
  return error.problem.where ? error : new UserError({ ...error.problem, where });
}
