/** What a recorder needs to know to ask a judge. */
import type { Reply, Request } from "../core/model.js";

/** A request of one message, and the lengths of that message's starts that other calls have too. */
export interface JudgePrompt {
  request: Request;
  sharedByCases: number;
  sharedByCriteria: number;
}

export interface Plan {
  /** Whether other criteria are put to the same judge about the same reply, each in a call of its own. */
  hasSiblings: boolean;
  /** Its part of a call that answered several criteria, which is counted already. */
  share?: Reply;
}

export interface Question<T> {
  /** A simulated user is asked as a judge is. Its turns shape the answers, so they are replayed whenever those are. */
  kind?: "user";
  /** What is judged. It gives the key, whatever is sent. */
  keyed: Request;
  formerlyKeyed?: Request;
  /** What the judge sees besides. It is fingerprinted. */
  evidence?: unknown;
  prompt(): JudgePrompt;
  /** Awaited before a live call, never before a replayed one. */
  plan?(): Promise<Plan>;
  /** What the snapshot shows in place of the judge's long prompt. */
  about: object;
  read(reply: Reply): T | undefined;
  /** The request to send after a reply that could not be read. */
  retry(reply: Reply): Request | undefined;
  giveUp(reply: Reply): Error;
}
