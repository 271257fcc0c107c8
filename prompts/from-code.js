// The triage agent, asked from code rather than from a suite. After npm start: node prompts/from-code.js
import { Session } from "llmtest";

const session = new Session({ suite: "from-code", name: "triage" });
const teams = { kind: "choice", of: ["billing", "delivery", "other"] };
console.log(await session.askOrThrow("Ticket: My invoice shows the wrong address.", teams, { agent: "triage" }));
await session.close();
