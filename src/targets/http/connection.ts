/** Asks a user's own application, over HTTP. */

import { randomUUID } from "node:crypto";
import { ProviderError, UserError } from "../../core/errors.js";
import { isJsonObject, type Json, type JsonObject, jsonText, stringifyJson, toJsonObject } from "../../core/json.js";
import type { Message, Request } from "../../core/model.js";
import { isSecretCookie } from "../../core/secrets.js";
import type { Connection, Session } from "../connection.js";
import { failureOf } from "../failures.js";
import { observeRequest, observeResponse } from "../model/http-client.js";
import type { Network } from "../target.js";
import type { HttpResponse } from "../transport.js";
import { cookiesIn, Memory } from "./memory.js";
import { conversationIdIn, partsOf, readReply } from "./reply.js";
import type { Application } from "./settings.js";
import { filledHeader, filledJson, filledUrl, withoutTag } from "./template.js";

function spelled(message: Message): object {
  const { role, text: content } = message;
  if (message.role === "user" && message.attachments)
    throw new UserError({
      what: "An http client cannot send an image or a file.",
      next: "Pass its URL or its text as a var.",
    });
  if (message.role === "tool") return { role, content, name: message.name, callId: message.callId };
  return { role, content, toolCalls: message.role === "assistant" ? message.toolCalls : undefined };
}

function valuesOf(
  model: string,
  { instructions = "", messages, tools = [], vars }: Request,
  conversationId: Json,
): JsonObject {
  const last = messages.findLastIndex(({ role }) => role === "user");
  const said = [...(instructions ? [{ role: "system", content: instructions }] : []), ...messages.map(spelled)];
  const history = messages.slice(0, Math.max(0, last)).map(spelled);
  return toJsonObject({
    ...vars,
    prompt: messages[last]?.text ?? "",
    messages: said,
    history,
    instructions,
    conversationId,
    model,
    tools,
  });
}

function encoded(body: Json, contentType: string): string {
  if (contentType.startsWith("text/") && typeof body === "string") return body;
  if (contentType.includes("x-www-form-urlencoded") && isJsonObject(body))
    return String(
      new URLSearchParams(Object.entries(body).map(([name, value]): [string, string] => [name, jsonText(value)])),
    );
  if (contentType.includes("json")) return stringifyJson(body);
  throw new UserError({
    what: `The body cannot be sent as ${contentType}.`,
    next: "Send JSON, a mapping as a form, or a text as text/plain.",
  });
}

function failureIn({ status, headers, text }: HttpResponse): ProviderError {
  if (status >= 400 || headers.location === undefined) return failureOf(status, headers, text);
  // The query may hold a credential.
  const vendorMessage = `It redirects to ${String(headers.location).split("?")[0]}.`;
  return new ProviderError({
    status,
    vendorMessage,
    advice: "Redirects are not followed. Check the endpoint and the key.",
  });
}

const memories = new WeakMap<Session, Memory>();

export function applicationConnection(
  application: Application,
  { client, transport, pacer, keys, context }: Network,
): Connection {
  const { method } = application;
  const { uses, hasSession } = application;
  const givesItsId = application.reply.conversationId !== undefined;
  const sendsOneTurn = !uses.includes("messages") && !uses.includes("history");
  /** For where the news of a request is in a part that the client does not send. */
  function refuseRepeat({ messages }: Request, memory: Memory): void {
    if (uses.includes("messages") || !memory.hasReplies) return;
    if (messages.at(-1)?.role === "tool")
      throw new UserError({
        what: `The client "${client.name}" cannot send a tool's result, so the application would get the same turn again.`,
        next: "Add {{messages}} to the client's body.",
      });
    if (!uses.includes("prompt") && (uses.includes("conversationId") || memory.hasCookies))
      throw new UserError({
        what: `The client "${client.name}" cannot send a second message, so its session would get the first again.`,
        next: "Add {{prompt}} to the client's body.",
      });
  }
  /** A session that has handled a turn would take a second try for another turn. */
  function notAgain(error: unknown): unknown {
    if (!(error instanceof ProviderError)) return error;
    const isUnheard = error.status === 429 || error.status === 503 || /ECONNREFUSED/.test(error.vendorMessage);
    const advice =
      "The turn is not sent again, since the application may have received it. Record again to start over.";
    return isUnheard || !error.failure.retryable
      ? error
      : new ProviderError({ ...error.failure, retryable: false, advice });
  }
  return {
    async reply(model, request, { signal, session = { id: randomUUID(), hasTurnsAhead: false } }) {
      const memory = memories.get(session) ?? new Memory();
      memories.set(session, memory);
      // A first turn that fails leaves the conversation no cookie and no id, so a second try starts afresh.
      const isNamedByUs = uses.includes("conversationId")
        ? !givesItsId
        : session.hasTurnsAhead && application.vars.length > 0;
      const mayHaveHeard = (error: unknown): unknown =>
        memory.hasCookies || (hasSession && (memory.hasReplies || isNamedByUs)) ? notAgain(error) : error;
      const lacksId = givesItsId && memory.conversationId === undefined;
      if (memory.hasReplies && !memory.hasCookies && sendsOneTurn && (lacksId || !uses.includes("conversationId")))
        context.warn(
          `The client "${client.name}" sends each turn by itself, and the application gave no cookie and no id, so it may not know the earlier turns. Add {{history}}, {{messages}} or {{conversationId}} to the client's body.`,
        );
      refuseRepeat(request, memory);
      const values = valuesOf(model, request, givesItsId ? (memory.conversationId ?? "") : session.id);
      const template = lacksId ? withoutTag(application.body, "conversationId") : application.body;
      const url = filledUrl(client.endpoint, values);
      const own = Object.fromEntries(
        Object.entries(client.headers).map(([name, value]) => [name, filledHeader(value, values)]),
      );
      const contentType = own["content-type"] ?? "application/json";
      const body = template === undefined ? undefined : encoded(filledJson(template, values), contentType);
      return pacer.run(body?.length ?? 0, signal, () =>
        keys.use(signal, async (key) => {
          const headers = {
            ...(body !== undefined && { "content-type": contentType }),
            "user-agent": "llmtest",
            ...(key && { authorization: `Bearer ${key}` }),
            ...own,
            ...(memory.hasCookies && { cookie: memory.cookieHeader(own.cookie) }),
          };
          observeRequest(context, url, headers, body);
          const started = performance.now();
          const response = await transport
            .send({
              method,
              url,
              headers,
              body,
              timeoutMs: client.timeoutMs,
              signal,
              onPiece() {},
            })
            .catch((error: unknown) => {
              throw mayHaveHeard(error);
            });
          const latencyMs = performance.now() - started;
          const { status, text } = response;
          const type = String(response.headers["content-type"] ?? "");
          const cookies = cookiesIn(response.headers);
          for (const { value } of cookies) if (isSecretCookie(value)) context.masker.add(value);
          if (status >= 300) {
            observeResponse(context, url, status, text);
            throw mayHaveHeard(failureIn(response));
          }
          let reply: ReturnType<typeof readReply>;
          try {
            const parts = partsOf(text, response.headers);
            reply = readReply(application, parts, request);
            memory.conversationId = conversationIdIn(application, parts, lacksId) ?? memory.conversationId;
          } catch (error) {
            throw mayHaveHeard(error);
          }
          if (
            cookies.length > 0 &&
            !memory.hasReplies &&
            !hasSession &&
            request.messages.some(({ role }) => role === "assistant")
          )
            context.warn(
              `The application behind "${client.name}" sets cookies, and has not received this conversation's earlier turns. If it keeps a session by cookie, add {{conversationId}} to the client's headers or body: each turn is then asked again.`,
            );
          memory.keepCookies(cookies);
          memory.hasReplies = true;
          // A stream is shown put together, because a secret can be cut in two by its events.
          observeResponse(context, url, status, type.includes("application/json") ? text : stringifyJson(reply));
          return { ...reply, latencyMs };
        }),
      );
    },
  };
}
