// What the stand-in says in the guides. Every reply and verdict here is model-written for this project.
import { verdict, verdicts } from "../../scripts/stand-in/server.js";

const LATE = "I am sorry that your parcel is late. I will ask the courier to trace it today.";

/** The first pattern that matches the user's last message gives the reply. */
const REPLIES: [RegExp, string][] = [
  [/late/, LATE],
  [/^I want my money back/, "I have passed your request to our billing team."],
  [/charged twice/, "Please send me the invoice number, and I will check both charges."],
  [/too small/, "You can return the shoes within 30 days, and we will send a larger pair."],
  [/mug arrived/, "Please send us a photo of the mug, and we will put it right."],
  [/Cancel order/, "Please confirm that you want to cancel order 17."],
  [/keep it/, "Order 17 stays as it is."],
  [/kettle leaks/, "I am sorry about the kettle. You will have your money back by Friday."],
  [/Two pans/, '{"item": "pan", "count": 2, "city": "Oslo"}'],
  [/return a pan/, "You have 30 days from delivery to return it."],
  [/Which account/, "Your account is ACC123456."],
  [/Greet the customer/, "Hello, and welcome to our shop."],
];

/** The first row whose patterns match the criterion and the judged reply gives the verdict. */
const VERDICTS: [RegExp, RegExp, boolean, string][] = [
  [/promising a refund/, /money back/, false, "The reply promises the money back by Friday."],
  [/agree with the reference/, /30 days/, true, "Both give 30 days from delivery."],
  [/order stays/, /stays/, true, "The reply says that order 17 stays."],
  [/next step/, /pity|happen/, false, "The reply offers nothing to do."],
  [/next step/, /may look into/, true, "The reply says that someone may look into it."],
  [/exclamation/, /!/, false, "The reply has an exclamation mark."],
];

function judge({ question, criteria }) {
  const fenced = (tag) => question.match(new RegExp(`<${tag}>\\n(.*?)\\n</${tag}>`, "s"))?.[1] ?? "";
  const decide = (criterion) => {
    const row = VERDICTS.find(([asked, said]) => asked.test(criterion) && said.test(fenced("reply")));
    return row ? verdict(row[2], row[3]) : verdict(true);
  };
  return criteria.length > 0 ? verdicts(criteria.map(decide)) : decide(fenced("criterion"));
}

const call = (name, args) => ({ toolCalls: [{ name, arguments: args }] });

function triage({ system, question, body }) {
  const isMoney = /charged|invoice|voucher|refund/.test(question);
  const isHard = !system.includes("money") ? /voucher|refund/ : body.model === "small" ? /voucher/ : undefined;
  return isMoney && !isHard?.test(question) ? "billing" : "delivery";
}

function reply(request, timesAsked) {
  const { system, question, results } = request;
  if (request.isJudge) return judge(request);
  if (system.startsWith("Sort the ticket")) return triage(request);
  // Without its rule, the clerk does not apologise.
  if (question === "My parcel has not come.") return system.includes("Apologise") ? LATE : "I will trace your parcel.";
  if (question.includes("Where is order 17")) {
    if (results.length === 0) return call("find_order", { id: 17 });
    return /down/.test(results[0])
      ? "I could not check your order just now."
      : "Order 17 has shipped, and arrives on Friday.";
  }
  if (question.includes("Run the tests"))
    return [
      call("Bash", { command: "npm test" }),
      call("Write", { file_path: "/workspace/notes.md", content: "Release: ready" }),
      "The tests pass, so I marked the release as ready.",
    ][results.length];
  if (question.includes("new colleague"))
    return JSON.stringify(request.body).includes("no exclamation") ? "Welcome to the team." : "Welcome aboard!";
  // The fifth sample forgets to apologise, and `drift` meets a model that has got worse.
  if (timesAsked >= 2 && question.includes("emails us")) return "I am sorry. Delays do happen.";
  if (timesAsked === 5) return "I will ask the courier to trace your parcel today.";
  if (system.includes("order number") && question.includes("late"))
    return "I am sorry that your parcel is late. Please send me the order number.";
  return REPLIES.find(([pattern]) => pattern.test(question))?.[1] ?? "Hello there.";
}

const tokens = (value) => Math.ceil(JSON.stringify(value).length / 4);

/** A script for one guide's stand-in, which also plays the application's route `/ask`. */
export function guideScript() {
  const asked = new Map();
  return (request) => {
    if (request.path === "/ask") return { status: 200, body: { data: { text: "On Saturday we open at 10:00." } } };
    const key = request.system + request.question;
    asked.set(key, (asked.get(key) ?? 0) + 1);
    const given = reply(request, asked.get(key));
    // A judge's tokens are fixed, so that a change to llmtest's own prompt changes no page.
    const usage = request.isJudge
      ? { input: 400, output: 30 }
      : { input: tokens(request.system + request.question), output: tokens(given) };
    return { ...(typeof given === "string" ? { text: given } : given), usage };
  };
}
