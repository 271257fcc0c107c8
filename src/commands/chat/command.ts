import { createInterface } from "node:readline";
import { loadScreen } from "../../report/terminal/load-screens.js";
import type { ProjectFlags } from "../flags.js";
import { outputStyle, print, projectOptions } from "../setup.js";
import { Chat, type ChatEntry } from "./chat.js";
import { chatLines } from "./lines.js";

/** With no terminal, each line of standard input is a message. */
async function chatByLines(session: Chat): Promise<number> {
  let hasFailed = false;
  const add = (entry: ChatEntry): void => {
    hasFailed ||= entry.kind === "error";
    print([chatLines(entry, outputStyle())]);
  };
  for await (const line of createInterface({ input: process.stdin })) {
    if (line.trim() === "") continue;
    add({ kind: "user", text: line });
    if (!(await session.handle(line.trim(), { add }))) break;
  }
  return hasFailed ? 1 : 0;
}

export async function chat(agent: string, flags: ProjectFlags & { model?: string }): Promise<number> {
  const session = await Chat.open({ ...projectOptions(flags), agent, model: flags.model });
  // Leaving through `exit` is what stops the tool servers.
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => process.exit(130));
  try {
    if (!process.stdin.isTTY || !process.stdout.isTTY) return await chatByLines(session);
    await (await loadScreen<typeof import("./screen.js")>()).showChat(session, outputStyle());
    return 0;
  } finally {
    await session.close();
  }
}
