// A practice model for docs/tutorial.md: a few fixed rules behind OpenAI's Chat Completions API. It is no language model.
// Usage: node practice-model.js [port]
import { createServer } from "node:http";
import { json } from "node:stream/consumers";

/** @typedef {{ role: string, content?: string | { text?: string }[] | null }} Message */
/** @typedef {{ reasoning: string, pass: boolean, score: number }} Verdict */

const DEFAULT_PORT = 8484;

const TOPICS = [
  { about: /late|parcel|deliver/i, fact: "Your parcel is on its way.", step: "Please send us your order number." },
  { about: /broke|crack|damage/i, fact: "That should not have happened.", step: "Please send us a photo." },
];
const OTHER_TOPIC = { fact: "Thank you for your message.", step: "Please tell us more." };

/** What the judge can recognise in a criterion, and the words in a reply that meet it. */
const CRITERIA = [
  { about: /next step/i, sign: /please \w+/i, what: "a next step" },
  { about: /apolog|sorry/i, sign: /sorry|apolog/i, what: "an apology" },
  { about: /refund/i, sign: /refund/i, what: "a refund" },
  { about: /polite|kind/i, sign: /please|sorry|thank/i, what: "a polite word" },
];

/** @type {(instructions: string, question: string) => string} */
function reply(instructions, question) {
  const { fact, step } = TOPICS.find(({ about }) => about.test(question)) ?? OTHER_TOPIC;
  const sentences = [
    /apolog|sorry|\bkind/i.test(instructions) && "We are sorry.",
    fact,
    !/(never|not|n't) [^.\n]*refund/i.test(instructions) && "You will get a full refund.",
    /next step/i.test(instructions) && step,
    /sign off (?:as|with) ["']?([^"'.\n]+)/i.exec(instructions)?.[1].concat("."),
  ];
  return sentences.filter(Boolean).join(" ");
}

/** @type {(criterion: string, judged: string) => Verdict} */
function verdict(criterion, judged) {
  const rule = CRITERIA.find(({ about }) => about.test(criterion));
  if (!rule) {
    const known = CRITERIA.map(({ what }) => what).join(", ");
    return { reasoning: `The practice model can only look for these: ${known}.`, pass: false, score: 0 };
  }
  const isFound = rule.sign.test(judged);
  const pass = isFound !== /\b(not|no|never|avoids?|without)\b/i.test(criterion);
  return { reasoning: `The reply ${isFound ? "contains" : "does not contain"} ${rule.what}.`, pass, score: +pass };
}

/** @type {(tag: string, text: string) => string[]} */
const tagged = (tag, text) =>
  [...text.matchAll(new RegExp(`<${tag}\\b[^>]*>([^]*?)</${tag}>`, "g"))].map((found) => found[1]);

/** @type {(message: Message) => string} */
const textOf = ({ content }) => (Array.isArray(content) ? content.map(({ text }) => text).join("") : (content ?? ""));

/** @type {(messages: Message[]) => string} */
function respond(messages) {
  const instructions = messages.filter(({ role }) => role === "system" || role === "developer").map(textOf);
  const question =
    messages
      .filter(({ role }) => role === "user")
      .map(textOf)
      .at(-1) ?? "";
  const criteria = tagged("criterion", question);
  if (criteria.length === 0) return reply(instructions.join("\n"), question);
  const [judged] = tagged("reply", question);
  if (judged === undefined) return JSON.stringify({ reasoning: "The practice model cannot compare.", winner: "tie" });
  const verdicts = criteria.map((criterion, index) => ({ criterion: index + 1, ...verdict(criterion, judged) }));
  return JSON.stringify(question.includes("<criterion number=") ? { verdicts } : verdict(criteria[0], judged));
}

/** @type {(request: import("node:http").IncomingMessage) => Promise<[number, object]>} */
async function serve(request) {
  if (request.url === "/v1/models") return [200, { object: "list", data: [{ id: "practice", object: "model" }] }];
  if (request.url !== "/v1/chat/completions")
    return [404, { error: { message: "The practice model serves only /v1/chat/completions and /v1/models." } }];
  const { messages, stream } = await json(request);
  if (stream) return [400, { error: { message: "The practice model cannot stream." } }];
  const message = { role: "assistant", content: respond(messages) };
  return [200, { model: "practice", choices: [{ index: 0, message, finish_reason: "stop" }] }];
}

const port = Number(process.argv[2] ?? DEFAULT_PORT);
if (!Number.isInteger(port) || port < 0 || port > 65535) {
  console.error(`The port must be a number, such as ${DEFAULT_PORT}.`);
  process.exit(2);
}

const server = createServer(async (request, response) => {
  const unreadable = { error: { message: "The request must be JSON with a list of messages." } };
  const [status, body] = await serve(request).catch(() => [400, unreadable]);
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
});
server.on("error", (error) => {
  console.error(`${error.message}\nTo use another port, add it to the command, and change the config's endpoint.`);
  process.exit(2);
});
server.listen(port, "127.0.0.1", () => {
  console.log(`The practice model is at http://127.0.0.1:${server.address().port}/v1. Stop it with Ctrl-C.`);
});
