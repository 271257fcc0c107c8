/** PART OF THE SNAPSHOT FORMAT. A change to what this file gives turns every user's hits into misses. */

import type { HostedTool } from "../../core/hosted.js";
import { digest, JoinedText, unlessEmpty } from "../../core/json.js";
import type { Message, ModelRef, Request } from "../../core/model.js";
import type { Options } from "../../core/options.js";

export type NeutralRequest = Record<string, unknown> & { messages: object[] };

/** Call ids and vendor state are left out: both are random, and follow from the replies that are in the key. */
export function neutralMessage(message: Message): object {
  const { role, text } = message;
  switch (message.role) {
    case "user":
      return {
        role,
        text,
        attachments: unlessEmpty(message.attachments)?.map(({ mediaType, sha256 }) => ({ mediaType, sha256 })),
      };
    case "assistant":
      return {
        role,
        text,
        toolCalls: unlessEmpty(message.toolCalls)?.map((call) => ({ name: call.name, arguments: call.arguments })),
      };
    case "tool":
      return { role, name: message.name, text, isError: message.isError || undefined };
    case "system":
      return { role, text };
  }
}

const withoutCredentials = ({ token: _token, headers: _headers, ...tool }: HostedTool): object => tool;

export function neutralRequest(ref: ModelRef, request: Request, sample: number): NeutralRequest {
  return {
    client: ref.client,
    model: ref.model,
    // Repeats send the same request. Without this, five samples would replay one reply and look perfectly steady.
    sample: sample > 1 ? sample : undefined,
    options: unlessEmpty(request.options),
    instructions: request.instructions || undefined,
    tools: unlessEmpty(request.tools)?.map(({ name, description, parameters }) => ({ name, description, parameters })),
    hostedTools: unlessEmpty(request.hostedTools)?.map(withoutCredentials),
    schema: request.schema,
    vars: unlessEmpty(request.vars),
    messages: request.messages.map(neutralMessage),
  };
}

export const requestKey = (ref: ModelRef, request: Request, sample = 1): string =>
  digest(neutralRequest(ref, request, sample));

/** A request of one message, in pieces, so that the long ones need not be copied. */
export interface KeyedText {
  instructions?: string;
  pieces: string[];
}

/** What `requestKey` gives for such a request. */
export function textKey({ client, model }: ModelRef, keyed: KeyedText, options: Options, sample: number): string {
  const messages = [{ role: "user", text: new JoinedText(keyed.pieces) }];
  const { instructions } = keyed;
  return digest({
    client,
    instructions,
    messages,
    model,
    options: unlessEmpty(options),
    sample: sample > 1 ? sample : undefined,
  });
}

/** The messages as an earlier release spelled them, or undefined if that is how they stand. */
export function formerMessages(messages: Message[]): Message[] | undefined {
  if (!messages.some((message) => message.role === "tool" && message.formerText !== undefined)) return undefined;
  return messages.map((message) =>
    message.role === "tool" ? { ...message, text: message.formerText ?? message.text } : message,
  );
}
