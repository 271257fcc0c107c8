import { inertJson } from "../../report/json.js";
import { prefixed } from "../../report/terminal/layout.js";
import { mark, type Style } from "../../report/terminal/style.js";
import { safeLine } from "../../report/words.js";
import type { ProjectFlags } from "../flags.js";
import { interruptSignal, openProject, outputStyle, print } from "../setup.js";
import { clientsToTry, type Diagnosis, diagnose, type Trial } from "./diagnose.js";

const LABELS: Record<Trial, string> = {
  key: "key",
  model: "model",
  streaming: "streaming",
  toolCall: "tool call",
  structuredOutput: "structured output",
  usage: "usage",
  judge: "judge",
};
const MARGIN = " ".repeat(22);

function diagnosisLines({ client, model, checks }: Diagnosis, style: Style): string[] {
  const lines = checks.flatMap(({ name, status, message, cure }) => {
    const [first = "", ...rest] = prefixed(cure ? `${message}\n${cure}` : message, MARGIN, style);
    return [` ${mark(style, status)} ${LABELS[name].padEnd(MARGIN.length - 3)}${first.slice(MARGIN.length)}`, ...rest];
  });
  return [style.chalk.bold(safeLine(model ? `${client}:${model}` : client)), ...lines, ""];
}

export async function doctor(names: string[], flags: ProjectFlags & { json?: boolean }): Promise<number> {
  const project = await openProject(flags);
  const signal = interruptSignal();
  const clients: Diagnosis[] = [];
  for (const asked of clientsToTry(project, names)) {
    const diagnosis = await diagnose(project, asked, signal);
    clients.push(diagnosis);
    if (!flags.json) print(diagnosisLines(diagnosis, outputStyle()));
  }
  const ok = clients.every(({ checks }) => checks.every(({ status }) => status !== "failed"));
  if (flags.json) print([inertJson({ ok, clients }, 2)]);
  return ok ? 0 : 1;
}
