/** Asks a user's own application, over HTTP. */

import { randomUUID } from "node:crypto";
import { ProviderError, UserError } from "../../core/errors.js";
import { isJsonObject, type Json, type JsonObject, jsonText, stringifyJson, toJsonObject } from "../../core/json.js";
import type { Message, Request } from "../../core/model.js";
import type { Connection } from "../connection.js";
import { failureOf } from "../failures.js";
import { observeRequest, observeResponse } from "../model/http-client.js";
import type { Network } from "../target.js";
import type { HttpResponse } from "../transport.js";
import { readReply } from "./reply.js";
import type { Application } from "./settings.js";
import { filledHeader, filledJson, filledUrl } from "./template.js";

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
  conversationId: string,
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

export function applicationConnection(
  application: Application,
  { client, transport, pacer, keys, context }: Network,
): Connection {
  const { method } = application;
  /** A session that has handled a turn would take a second try for another turn. */
  function mayHaveHeard(error: unknown): unknown {
    if (!(error instanceof ProviderError) || !application.uses.includes("conversationId")) return error;
    const isUnheard = error.status === 429 || error.status === 503 || /ECONNREFUSED/.test(error.vendorMessage);
    const advice = "The turn is not sent again, since its session may have heard it. Record again to start over.";
    return isUnheard || !error.failure.retryable
      ? error
      : new ProviderError({ ...error.failure, retryable: false, advice });
  }
  return {
    async reply(model, request, { signal, conversationId = randomUUID() }) {
      const values = valuesOf(model, request, conversationId);
      const url = filledUrl(client.endpoint, values);
      const own = Object.fromEntries(
        Object.entries(client.headers).map(([name, value]) => [name, filledHeader(value, values)]),
      );
      const contentType = own["content-type"] ?? "application/json";
      const body =
        application.body === undefined ? undefined : encoded(filledJson(application.body, values), contentType);
      return pacer.run(body?.length ?? 0, signal, () =>
        keys.use(signal, async (key) => {
          const headers = {
            ...(body !== undefined && { "content-type": contentType }),
            "user-agent": "llmtest",
            ...(key && { authorization: `Bearer ${key}` }),
            ...own,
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
          if (status >= 300) {
            observeResponse(context, url, status, text);
            throw mayHaveHeard(failureIn(response));
          }
          let reply: ReturnType<typeof readReply>;
          try {
            reply = readReply(application, text.replace(/^\ufeff/, ""), response.headers, request);
          } catch (error) {
            throw mayHaveHeard(error);
          }
          // A stream is shown put together, because a secret can be cut in two by its events.
          observeResponse(context, url, status, type.includes("application/json") ? text : stringifyJson(reply));
          return { ...reply, latencyMs };
        }),
      );
    },
  };
}
