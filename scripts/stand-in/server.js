// A provider on loopback that speaks all four protocols, for the tests, the benchmark and the example.
import { once } from "node:events";
import { createServer } from "node:http";
import { text as readAll } from "node:stream/consumers";
import { embeddings, PROTOCOLS } from "./protocols.js";

const apiOf = (path) =>
  /embed/i.test(path)
    ? "embeddings"
    : path.includes("/chat/")
      ? "openai-chat"
      : /\/messages|rawPredict/i.test(path)
        ? "anthropic"
        : path.includes("/responses")
          ? "openai-responses"
          : "gemini";

const textOf = (content) =>
  typeof content === "string" ? content : (content ?? []).map((part) => part.text ?? "").join("");

/** What most scripts decide by, whatever the protocol. */
function describe(body) {
  const items = [body.messages ?? body.contents ?? body.input ?? []]
    .flat()
    .map((item) => (typeof item === "string" ? { role: "user", content: item } : item));
  const said = (role) =>
    items
      .filter((item) => item.role === role)
      .map((item) => textOf(item.content ?? item.parts))
      .filter(Boolean);
  const system = textOf(body.system ?? body.instructions ?? body.systemInstruction?.parts) || said("system").join("\n");
  const parts = items.flatMap((item) => [item, ...[item.content, item.parts].filter(Array.isArray).flat()]);
  const results = parts.flatMap((part) => {
    if (part.role === "tool" || part.type === "tool_result") return [part.content];
    return part.type === "function_call_output" ? [part.output] : Object.values(part.functionResponse?.response ?? {});
  });
  return {
    system,
    questions: said("user"),
    question: said("user").at(-1) ?? "",
    results,
    isJudge: system.startsWith("You judge"),
    /** Empty unless a judge is asked several in one call. */
    criteria: [...(said("user").at(-1) ?? "").matchAll(/<criterion number="\d+">\n(.*?)\n<\/criterion>/gs)].map(
      ([, text]) => text,
    ),
  };
}

export const verdict = (pass, reasoning = pass ? "It does." : "It does not.", score = Number(pass)) =>
  JSON.stringify({ reasoning, pass, score });

/** A reply to several criteria, from a `verdict` for each. */
export const verdicts = (each) =>
  JSON.stringify({ verdicts: each.map((one, index) => ({ criterion: index + 1, ...JSON.parse(one) })) });

/**
 * `script` gets each request and gives its reply: text, `{text, toolCalls, finish, usage}`, a raw
 * `{status, headers, body}`, or a function that takes the HTTP response over. `usage` is
 * `{input, output, cacheRead, cacheWrite}`, where `input` includes the last two.
 */
export async function startStandIn(script, { keepsRequests = true } = {}) {
  const standIn = { script, requests: [], count: 0 };
  const server = createServer(async (incoming, outgoing) => {
    const source = await readAll(incoming).catch(() => "");
    const body = JSON.parse(source || "{}");
    const request = {
      api: apiOf(incoming.url),
      method: incoming.method,
      path: incoming.url,
      headers: incoming.headers,
      body,
      ...describe(body),
      number: ++standIn.count,
    };
    if (keepsRequests) standIn.requests.push(request);
    const answer = await standIn.script(request);
    if (typeof answer === "function") return answer(outgoing);
    if (answer?.status)
      return outgoing
        .writeHead(answer.status, answer.headers)
        .end(typeof answer.body === "string" ? answer.body : JSON.stringify(answer.body));
    const given = typeof answer === "string" ? { text: answer } : answer;
    const reply = {
      ...{ text: "", finish: "stop", usage: { input: 20, output: 10 }, ...given },
      toolCalls: (given?.toolCalls ?? []).map((call, index) => ({
        id: `call_${request.results.length}_${index}`,
        ...call,
      })),
    };
    const stream = body.stream === true || incoming.url.includes(":stream");
    const result = request.api === "embeddings" ? embeddings(body) : PROTOCOLS[request.api](reply, body.model, stream);
    outgoing
      .writeHead(200, { "content-type": stream ? "text/event-stream" : "application/json" })
      .end(stream ? result : JSON.stringify(result));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  standIn.url = `http://127.0.0.1:${server.address().port}`;
  standIn.stop = () => {
    server.close();
    server.closeAllConnections();
  };
  return standIn;
}
