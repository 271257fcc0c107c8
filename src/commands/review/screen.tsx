import { Box, render, Text, useApp, useInput, useStdout } from "ink";
import { type ReactElement, useMemo, useRef, useState } from "react";
import { messageOf } from "../../core/errors.js";
import type { Style } from "../../report/terminal/style.js";
import { safe } from "../../report/words.js";
import type { PendingChange, PendingChanges } from "../drift/pending.js";
import { reviewLines } from "./lines.js";

export type Decisions = Record<"accepted" | "rejected", number>;

interface Props {
  changes: PendingChange[];
  pending: PendingChanges;
  style: Style;
  decisions: Decisions;
}

const CHROME_ROWS = 7;

function Review({ changes, pending, style, decisions }: Props): ReactElement | null {
  const { exit } = useApp();
  const { stdout } = useStdout();
  const [{ index, top, problem }, setView] = useState({ index: 0, top: 0, problem: "" });
  const isBusy = useRef(false);
  const change = changes[index];
  const lines = useMemo(
    () => (change ? reviewLines(change, pending.differenceOf(change), style) : []),
    [change, pending, style],
  );
  const height = Math.max(5, (stdout.rows || 24) - CHROME_ROWS);

  async function decide(key: string, current: PendingChange): Promise<void> {
    try {
      if (key === "a") await pending.accept(current);
      if (key === "r") pending.reject(current);
      if (key !== "s") decisions[key === "a" ? "accepted" : "rejected"]++;
      setView({ index: index + 1, top: 0, problem: "" });
      if (index + 1 >= changes.length) exit();
    } catch (error) {
      setView({ index, top, problem: messageOf(error) });
    }
  }

  useInput((input, key) => {
    const step =
      key.downArrow || input === "j"
        ? 1
        : key.upArrow || input === "k"
          ? -1
          : key.pageDown || input === " "
            ? height
            : key.pageUp
              ? -height
              : 0;
    if (step !== 0) setView({ index, problem, top: Math.max(0, Math.min(lines.length - height, top + step)) });
    else if (input === "q" || key.escape) exit();
    else if (change && /^[ars]$/.test(input) && !isBusy.current) {
      // A second press while the first is being saved must not decide a change that nobody has seen.
      isBusy.current = true;
      decide(input, change).finally(() => {
        isBusy.current = false;
      });
    }
  });

  if (change === undefined) return null;
  const { chalk } = style;
  const hidden = lines.length - top - height;
  const keys = ["accept", "reject", "skip", "quit"].map((word) => `${chalk.bold.cyan(word[0])} ${word}`).join("   ");
  return (
    <Box flexDirection="column">
      <Text>{`${chalk.cyan.inverse.bold(" review ")} ${index + 1} of ${changes.length}\n`}</Text>
      <Text>{lines.slice(top, top + height).join("\n")}</Text>
      <Text>{chalk.dim(hidden > 0 ? `   ↓ ${hidden} more lines` : " ")}</Text>
      {problem !== "" && <Text>{chalk.red(safe(problem))}</Text>}
      <Text>{` ${keys}${lines.length > height ? chalk.dim("   ↑↓ scroll") : ""}`}</Text>
    </Box>
  );
}

export async function showReview(changes: PendingChange[], pending: PendingChanges, style: Style): Promise<Decisions> {
  const decisions = { accepted: 0, rejected: 0 };
  await render(<Review changes={changes} pending={pending} style={style} decisions={decisions} />).waitUntilExit();
  return decisions;
}
