import { Box, render, Static, Text, useApp, useInput } from "ink";
import { type ReactElement, useRef, useState } from "react";
import type { Style } from "../../report/terminal/style.js";
import { safe } from "../../report/words.js";
import type { Chat, ChatEntry } from "./chat.js";
import { chatLines } from "./lines.js";

/** Ink redraws what is still changing, which goes wrong once that is taller than the screen. */
const STREAMING_LINES = 12;

function ChatView({ chat, style }: { chat: Chat; style: Style }): ReactElement {
  const { exit } = useApp();
  const [entries, setEntries] = useState<ChatEntry[]>([{ kind: "note", text: chat.greeting }]);
  const [draft, setDraft] = useState("");
  const [streamed, setStreamed] = useState<string | undefined>();
  // Keys can arrive faster than React renders, so the truth is kept outside its state.
  const typed = useRef("");
  const turn = useRef<AbortController | undefined>(undefined);

  async function submit(line: string): Promise<void> {
    const add = (entry: ChatEntry): void => {
      setEntries((earlier) => [...earlier, entry]);
      setStreamed("");
    };
    turn.current = new AbortController();
    add({ kind: "user", text: line });
    const onText = (piece: string): void => setStreamed((earlier) => (earlier ?? "") + piece);
    const goesOn = await chat.handle(line, { add, onText }, turn.current.signal);
    turn.current = undefined;
    setStreamed(undefined);
    if (!goesOn) exit();
  }

  useInput((input, key) => {
    if (key.escape || (key.ctrl && "cd".includes(input))) {
      if (turn.current) turn.current.abort();
      else if (key.ctrl) exit();
      return;
    }
    if (key.backspace || key.delete) typed.current = [...typed.current].slice(0, -1).join("");
    else if (key.ctrl && input === "u") typed.current = "";
    else if (!key.ctrl && !key.meta) typed.current += input.replace(/\r\n?/g, "\n");
    const line = typed.current.trim();
    if (typed.current.endsWith("\n")) {
      typed.current = turn.current ? line : "";
      if (line && !turn.current) submit(line);
    }
    setDraft(typed.current);
  });

  const { chalk } = style;
  const reply = streamed
    ? chatLines({ kind: "reply", text: streamed }, style).split("\n").slice(-STREAMING_LINES).join("\n")
    : chalk.dim("…");
  return (
    <>
      <Static items={entries}>{(entry, index) => <Text key={index}>{chatLines(entry, style)}</Text>}</Static>
      {streamed !== undefined && <Text>{reply}</Text>}
      <Box marginTop={1}>
        <Text>{`${chalk.cyan("›")} ${safe(draft)}${chalk.inverse(" ")}`}</Text>
      </Box>
    </>
  );
}

export async function showChat(chat: Chat, style: Style): Promise<void> {
  await render(<ChatView chat={chat} style={style} />, { exitOnCtrlC: false }).waitUntilExit();
}
