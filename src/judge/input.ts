import type { Attachment, HostedCall, Message } from "../core/model.js";

/** What a judge is asked about, besides the reply or the two replies. */
export interface JudgeContext {
  criterion: string;
  reference?: string;
  /** The instructions that the judged model had. */
  instructions?: string;
  /** What was said before the reply. */
  messages: Message[];
  /** Where the model saw more than the two above, the judge gets this in their place. It is fingerprinted, not keyed. */
  seen?: Seen;
}

export interface Seen {
  instructions?: string;
  /** The end of `instructions` that tools added, such as retrieved passages. */
  added?: string;
  messages: Message[];
  hostedCalls?: HostedCall[];
}

export const attachmentsOf = ({ seen, messages }: Pick<JudgeContext, "seen" | "messages">): Attachment[] =>
  (seen?.messages ?? messages).flatMap((message) => (message.role === "user" && message.attachments) || []);

export interface JudgeInput extends JudgeContext {
  reply: string;
}

/** PART OF THE SNAPSHOT FORMAT: these two are criteria, and a criterion is in its verdict's key. */
export const BETTER_REPLY = "Which output does what was asked more exactly, correctly and helpfully?";
export const GROUNDED =
  "Is every claim in the reply supported by the reference? A reply that says it has no answer makes no claim.";
