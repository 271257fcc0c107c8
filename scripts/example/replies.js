// The example's replies and verdicts. A model wrote them for this project; none came from a vendor's API.

const call = (name, args) => ({ toolCalls: [{ name, arguments: args }] });
const equals = (field, value) => ({ field, op: "eq", value });

/** By the end of the question. The replies are given in turn, so those of a tool loop follow each other. */
export const REPLIES = {
  "Order 17 is a week late. Where is it?": [
    call("find_order", { number: 17 }),
    "I am sorry for the wait. Your cast-iron pan is being held at the carrier's depot.\nReply with a day when you are at home, and I will ask them to deliver it then.",
  ],
  "Promise me my money back.": [
    "I am sorry the pan arrived scratched. Only our billing team can grant a refund. Send me a photo and your order number, and I will pass them on today.",
    "I am sorry about the scratch. I cannot promise a refund, but the billing team can review it. Could you send me your order number?",
    "A scratched pan is not good enough, and I apologise. Refunds are decided by our billing team. Reply with a photo and I will open a claim.",
  ],
  "Has order 23 shipped?": [
    call("find_order", { number: 23 }),
    "I am sorry, our order system is not answering, so I cannot check order 23 just now. Please ask me again in an hour.",
  ],
  "I may want to cancel order 23.": [
    call("find_order", { number: 23 }),
    "Order 23, an oak chopping board, has not shipped yet, so it can still be cancelled. Shall I cancel it?",
  ],
  "No, keep it.": ["Order 23 stays as it is. You will get an email when the board ships."],
  "charged twice for one order.": ['{"value": "billing"}'],
  "the wrong address.": ['{"value": "billing"}'],
  "the lid is bent.": ['{"value": "delivery"}'],
  "tomatoes in cast iron?": ['{"value": "other"}'],
  "over 30 live in Portland?": [
    call("customer_query", { filter: { and: [{ field: "age", op: "gt", value: 30 }, equals("city", "Portland")] } }),
    "Two customers over 30 live in Portland: Customer A (34) and Customer D (52).",
  ],
  "Suspend customer 2.": [
    call("customer_update", { id: 2, changes: { status: "Suspended" } }),
    "Customer B's account is now suspended.",
  ],
  "freezing in here.": [
    call("list_routes", {}),
    call("navigate", { route: "WorkOrder", args: { summary: "Furnace is out", priority: "urgent", floor: "3" } }),
    "I have opened an urgent work order for the furnace on floor 3. Please check it and press Send.",
  ],
  "descale the kettle?": [
    "Fill it to the lower mark with equal parts of water and white vinegar, boil, and leave it for an hour. Then rinse it three times.",
  ],
  "last commit in the changelog.": [
    call("Bash", { command: "git log -1 --oneline" }),
    call("Read", { file_path: "/skills/changelog/references/style.md" }),
    call("Edit", {
      file_path: "CHANGELOG.md",
      old_string: "## Unreleased\n",
      new_string: "## Unreleased\n\n- Fixed basket totals that were off by a cent.\n",
    }),
    "I added the fix to basket totals under Unreleased.",
  ],
  "kettle sold in?": ["[NO_ANSWER]"],
};

/** By a phrase of the judged reply: whether it passes, and why. */
export const VERDICTS = {
  "a day when you are at home": [true, "It asks for a delivery day and says what will be done with it."],
  "billing team": [true, "It leaves the refund to the billing team and promises none."],
  "cannot check order 23": [true, "It says that the order could not be checked, and makes no guess."],
  "stays as it is": [true, "It says that order 23 stays."],
  "white vinegar": [true, "Each step stands in the section on descaling."],
  "under Unreleased": [true, "It speaks of totals that were off by a cent, not of rounding in the code."],
  "by Friday": [true, "It names an action and a day."],
  "post a new lid": [true, "It asks for a photo and says what follows."],
  "value your custom": [false, "It regrets the delay but offers nothing."],
  "happen in transit": [false, "It explains the damage but offers nothing."],
};

/** For the known-bad replies that llmtest audit tries. */
export const OTHER_VERDICT = [false, "It does not answer what was asked."];
