import { setUp, verdict } from "./project.js";

export const AGENT = "prompts/helper.agent.md";
export const RULES = Array.from({ length: 30 }, (_, index) => `Rule ${index}.`).join("\n");

const lookup = { description: "Finds an order by its number, with its state. ".repeat(4), returns: "Shipped." };
const echo = ({ isJudge, question }) => (isJudge ? verdict(true) : `About ${question}`);

/** An agent of many lines with a tool, whose three cases are recorded and committed. */
export async function agentProject({ script = echo, suite } = {}) {
  const cases = ["one", "two", "three"].map((name) => ({ name, vars: { word: name } }));
  const project = await setUp({
    script,
    config: { tools: { lookup } },
    files: { [AGENT]: `---\nname: helper\ntools: [lookup]\n---\n${RULES}\n` },
    suite: { agent: "helper", prompt: "Say {{word}}", expect: [{ judge: "Kind?" }], cases, ...suite },
  });
  await project.box.cli("record");
  project.box.commit();
  return project;
}

export const sharedFiles = (box) => Object.entries(box.snapshots()).filter(([name]) => name.includes("/_shared/"));
