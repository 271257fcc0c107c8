import { ProviderError, UserError } from "../core/errors.js";
import { isJsonObject, parseJson } from "../core/json.js";
import { PLACEHOLDER_KEY } from "../proxy/placeholder.js";
import { errorResponse, recordedCall, type WireResponse } from "../proxy/recorded-call.js";
import { isCredential, routeOf } from "../proxy/routes.js";
import { failureOf } from "../targets/failures.js";
import type { OpenSession } from "./open-session.js";

function toResponse({ status, headers, chunks }: WireResponse): Response {
  const encoder = new TextEncoder();
  const left = chunks.values();
  const body = new ReadableStream({
    pull(controller) {
      const { value } = left.next();
      if (value === undefined) controller.close();
      else controller.enqueue(encoder.encode(value));
    },
  });
  return new Response(body, { status, headers });
}

export async function fetchThrough(opened: OpenSession, request: Request, send: typeof fetch): Promise<Response> {
  const { cassette, project } = opened;
  const url = new URL(request.url);
  const route = routeOf(request.method, url, [...request.headers.keys()]);
  const text = route?.method === "POST" ? await request.text() : undefined;
  const body = text === undefined ? {} : parseJson(text);
  const credentials = [...request.headers, ...url.searchParams]
    .filter(([name]) => isCredential(name))
    .map(([, value]) => value);
  const lacksKey = credentials.some(
    (value) => value.includes(PLACEHOLDER_KEY) || /^(Bearer)?\s*(undefined|null)?$/.test(value),
  );
  const forward = (): Promise<Response> =>
    send(request.url, {
      method: request.method,
      headers: request.headers,
      body: text ?? request.body,
      signal: request.signal,
      ...{ duplex: "half" },
    });
  if (route === undefined || !isJsonObject(body)) {
    if (cassette.policy.answers !== "replay" && !lacksKey) return forward();
    const what = `${request.method} ${url.pathname} is not a call that can be recorded, so it cannot be replayed.`;
    cassette.noteUnserved(new UserError({ what }));
    return toResponse(errorResponse(route, what));
  }
  for (const credential of lacksKey ? [] : credentials) project.masker.add(credential);

  let live: { response: Response; bytes: ArrayBuffer } | undefined;
  async function sendLive(): Promise<string> {
    const response = await forward();
    live = { response, bytes: await response.arrayBuffer() };
    const said = new TextDecoder().decode(live.bytes);
    if (!response.ok) throw failureOf(response.status, {}, said);
    return said;
  }
  try {
    const call = { route, body, missingVariable: lacksKey ? "the SDK's API key" : undefined, send: sendLive };
    return toResponse(await opened.recording(() => recordedCall(cassette, opened.gateway, call)));
  } catch (error) {
    // The vendor's own failure goes to the SDK as it came, to be retried or thrown as usual.
    if (error instanceof ProviderError && live)
      return new Response(live.bytes.byteLength > 0 ? live.bytes : null, live.response);
    if (error instanceof UserError) return toResponse(errorResponse(route, error));
    throw error;
  }
}
