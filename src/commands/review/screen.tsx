import { Box, render, Text, useApp, useInput, useStdout } from "ink";
import { type ReactElement, useMemo, useState } from "react";
import { plural } from "../../core/text.js";
import type { Style } from "../../report/terminal/style.js";
import type { PendingChanges } from "../drift/pending.js";
import type { Decision, Decisions } from "./decisions.js";
import { reviewLines } from "./lines.js";

interface Props {
  pending: PendingChanges;
  style: Style;
  decisions: Decisions;
}

const CHROME_ROWS = 7;
const DECISION_KEYS: Record<string, Decision> = { a: "accept", r: "reject", s: "skip" };

function Review({ pending, style, decisions }: Props): ReactElement {
  const { exit } = useApp();
  const { stdout } = useStdout();
  const [{ top }, setView] = useState({ top: 0 });
  const { changes, undecided, rewordings, canUndo } = decisions;
  const [change] = undecided;
  const lines = useMemo(
    () => (change ? reviewLines(change, pending.differenceOf(change), style) : []),
    [change, pending, style],
  );
  const height = Math.max(5, (stdout.rows || 24) - CHROME_ROWS);

  useInput((input, key) => {
    const direction = key.downArrow || input === "j" ? 1 : key.upArrow || input === "k" ? -1 : 0;
    const step = direction || (key.pageDown || input === " " ? height : key.pageUp ? -height : 0);
    const decision = Object.hasOwn(DECISION_KEYS, input) ? DECISION_KEYS[input] : undefined;
    if (input === "q" || key.escape || (key.return && change === undefined)) {
      decisions.isFinal = true;
      exit();
    } else if (input === "u") decisions.undo();
    else if (input === "w") decisions.decide(decisions.rewordings, "accept");
    // A second press before the next change is drawn must not decide a change that nobody has seen.
    else if (decision && change && change === decisions.undecided[0]) decisions.decide([change], decision);
    else if (step === 0) return;
    setView({ top: step && Math.max(0, Math.min(lines.length - height, top + step)) });
  });

  const { chalk } = style;
  const hidden = lines.length - top - height;
  const offered: [string, string | false][] = [
    ...Object.entries(change ? DECISION_KEYS : {}),
    ["w", rewordings.length > 0 && `accept ${plural(rewordings.length, "rewording")}`],
    ["u", canUndo && "undo"],
    ["q", "save and quit"],
  ];
  const keys = offered.flatMap(([letter, label]) => (label ? `${chalk.bold.cyan(letter)} ${label}` : [])).join("  ");
  const tally = `${decisions.chosen("accept").length} to accept, ${decisions.chosen("reject").length} to reject`;
  const place = change
    ? `${changes.length - undecided.length + 1} of ${changes.length}${canUndo ? chalk.dim(` (${tally})`) : ""}`
    : `Done: ${tally}. Ctrl-C saves nothing.`;
  return (
    <Box flexDirection="column">
      <Text>{`${chalk.cyan.inverse.bold(" review ")} ${place}\n`}</Text>
      {change && <Text>{lines.slice(top, top + height).join("\n")}</Text>}
      {change && <Text>{chalk.dim(hidden > 0 ? `   ↓ ${hidden} more lines (scroll with ↑↓)` : " ")}</Text>}
      <Text>{` ${keys}`}</Text>
    </Box>
  );
}

export async function showReview(decisions: Decisions, pending: PendingChanges, style: Style): Promise<void> {
  await render(<Review pending={pending} style={style} decisions={decisions} />).waitUntilExit();
}
