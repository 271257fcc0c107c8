import { ProviderError, type ProviderFailure } from "../core/errors.js";
import {
  asNumber,
  asObject,
  asObjects,
  asText,
  type Json,
  type JsonObject,
  jsonText,
  own,
  parseIfJson,
  stringifyJson,
} from "../core/json.js";
import { withoutStarredKeys } from "../core/mask.js";
import type { Finish } from "../core/model.js";
import { oneLine, quote } from "../core/text.js";
import type { Usage } from "../core/usage.js";

export type ResponseHeaders = Readonly<Record<string, string | string[] | undefined>>;

const PASSING_TROUBLE = /overloaded|rate_limit|server_error|api_error|timeout|unavailable/i;

function retryAfterMs(headers: ResponseHeaders, error: JsonObject): number | undefined {
  const after = String(headers["retry-after"] ?? "x");
  const stated = [
    Number(headers["retry-after-ms"]),
    /^[\d.]+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now(),
    ...asObjects(error.details).map(({ retryDelay }) => Number.parseFloat(asText(retryDelay)) * 1000),
  ].filter(Number.isFinite);
  // Azure has sent retry-after-ms: 0 beside retry-after: 1.
  return stated.length > 0 ? Math.max(0, ...stated) : undefined;
}

function sentenceOf(body: JsonObject, error: JsonObject, text: string): string {
  const stated =
    error.message ??
    (typeof body.error === "string" ? body.error : undefined) ??
    body.message ??
    body.Message ??
    body.detail;
  if (stated) return jsonText(stated);
  const title = /<title>([^<]*)</i.exec(text)?.[1];
  return oneLine(title ?? text.replace(/<[^<>]*>/g, " ")) || "(no message)";
}

const UNKNOWN_MODEL =
  /\bmodel\b.{0,200}(not (be )?found|not exist|decommissioned|deprecated|retired|no longer (available|supported))|(unknown|invalid|no such|not a valid) model|^models\/\S+ is not found|^model: /i;

/** As Bedrock words it. Its 403 for a model that the account may not use is another matter. */
const STALE_KEY =
  /\b(api key|token)\b.{0,60}\b(expired|invalid|is valid)|\binvalid api key|authentication failed|signature expired/i;

function causeOf(status: number, codes: string, said: string): ProviderFailure["cause"] {
  if (/\b(content_filter|content_policy_violation)\b/.test(codes)) return "filtered";
  if (codes.includes("tool_use_failed")) return "bad-call";
  if (/model_not_found|model_decommissioned|invalid_model|DeploymentNotFound/.test(codes)) return "unknown-model";
  return [400, 404, 410].includes(status) && UNKNOWN_MODEL.test(said) ? "unknown-model" : undefined;
}

/** Reads every vendor's error body, and decides whether trying again can help. */
export function failureOf(status: number, headers: ResponseHeaders, said: string): ProviderError {
  const text = withoutStarredKeys(said);
  const parsed = parseIfJson(text);
  const body = asObject(Array.isArray(parsed) ? parsed[0] : parsed);
  const error = asObject(body.error);
  const vendorMessage = sentenceOf(body, error, text);
  const codes = [error.code, error.type, error.status, body.code].map(String).join(" ");
  const meant = status === 200 ? (asNumber(error.code) ?? asNumber(error.status_code) ?? status) : status;
  const isBadKey =
    meant === 401 ||
    (meant === 403 && STALE_KEY.test(vendorMessage)) ||
    (meant === 400 && /API key not valid|Incorrect API key|API key expired/i.test(vendorMessage));
  // By the code, not the words: Gemini's passing 429 also says "exceeded your current quota".
  const isSpent =
    meant === 402 || codes.includes("insufficient_quota") || /credit balance is too low/i.test(vendorMessage);
  const fatal = isBadKey ? "key" : isSpent ? "quota" : undefined;
  const advised = headers["x-should-retry"];
  const passes = [408, 409, 429].includes(meant) || meant >= 500 || (meant === 200 && PASSING_TROUBLE.test(codes));
  const cause = causeOf(meant, codes, vendorMessage);
  const upstream = asText(asObject(error.metadata).raw);
  const written = asText(error.failed_generation);
  const message = [vendorMessage, upstream && `: ${upstream}`, written && `\nThe model wrote: ${written}`].join("");
  return new ProviderError(
    {
      status,
      vendorMessage,
      fatal,
      cause,
      body: cause === "filtered" ? body : undefined,
      retryable: !fatal && (cause === "bad-call" || (advised ? advised === "true" : passes)),
      retryAfterMs: retryAfterMs(headers, error),
    },
    message,
  );
}

/** Throws if a body or event that came with status 200 reports an error. */
export function refuseErrors(body: JsonObject): void {
  const [choice = {}] = asObjects(body.choices);
  const error: Json | undefined =
    body.error || asObject(body.response).error || choice.error || (body.type === "error" && body);
  if (error) throw failureOf(200, {}, stringifyJson({ error }));
}

export function brokenReply(vendorMessage: string, status?: number): ProviderError {
  return new ProviderError({ status, vendorMessage, retryable: true });
}

/** Only an ending that is known counts: after any other, the text may be a piece of an answer. */
export function knownFinish(finishes: Readonly<Record<string, Finish>>, reason: string, usage: Usage): Finish {
  const finish = own(finishes, reason.toLowerCase());
  if (finish !== undefined) return finish;
  const isBadCall = /function_call|tool_call/i.test(reason);
  throw new ProviderError({
    status: 200,
    vendorMessage: `The reply broke off: its finish reason is ${reason ? quote(reason) : "missing"}.`,
    usage,
    retryable: true,
    cause: isBadCall ? "bad-call" : undefined,
    advice: isBadCall ? undefined : "Nothing was stored. Look at the server's log, and run again.",
  });
}
