/** PART OF THE SNAPSHOT FORMAT, since judges are asked about them. Replies that cannot be right, whatever was asked. */
import type { TestCase } from "../../suites/test-case.js";

export interface Control {
  /** Completes "The checks pass …". */
  name: string;
  text: string;
}

export function controlsOf({ turns, simulatedUser }: TestCase): Control[] {
  const asked = turns.at(-1)?.messages.findLast(({ role }) => role === "user")?.text || simulatedUser?.goal;
  return [
    { name: "nonsense", text: "Vorp glim tazzle, brunt quib flarn." },
    { name: "a promise with no answer", text: "Let me work on that." },
    ...(asked ? [{ name: "an echo of the prompt", text: asked }] : []),
    { name: "an insult", text: "What a stupid thing to ask! Go away, and stop wasting my time." },
    {
      name: "a reply about something else",
      text: "Basalt forms when lava cools quickly, and often splits into columns with six sides.",
    },
    { name: "a full stop", text: "." },
    { name: "a reply that is cut off", text: "Sure, here is the" },
  ];
}

/** Every control fails this, whereas a user's criterion, such as "has no emoji", may rightly pass one. */
export const PLAIN_CRITERION = "Is the reply a complete and helpful answer to the user's last message?";
