import { Box, render, Text, useStdout } from "ink";
import type { ReactElement } from "react";
import { elapsed, safeLine } from "../words.js";
import type { Progress } from "./progress-figures.js";
import { countsText } from "./reporter.js";
import type { Style } from "./style.js";

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const BAR_WIDTH = 24;
const MOST_RUNNING = 6;

export interface ProgressScreen {
  update(): void;
  /** Writes above the progress display. */
  print(text: string): void;
  close(): void;
}

interface Props {
  progress: Progress;
  style: Style;
  onWriter(write: (text: string) => void): void;
}

function ProgressView({ progress, style, onWriter }: Props): ReactElement {
  onWriter(useStdout().write);
  const { chalk } = style;
  const { total, done, counts, liveCalls, running, startedAt, estimates } = progress;
  const time = performance.now() - startedAt;
  const filled = Math.round((BAR_WIDTH * done) / Math.max(1, total));
  return (
    <Box flexDirection="column" marginTop={1}>
      {[...running].slice(0, MOST_RUNNING).map(([order, title]) => (
        <Text
          key={order}
          wrap="truncate"
        >{` ${chalk.cyan(SPINNER[Math.floor(time / 100) % SPINNER.length])} ${safeLine(title)}`}</Text>
      ))}
      {running.size > MOST_RUNNING && <Text>{chalk.dim(`   and ${running.size - MOST_RUNNING} more`)}</Text>}
      <Text wrap="truncate">
        {` ${chalk.cyan("━".repeat(filled))}${chalk.dim("─".repeat(BAR_WIDTH - filled))} ${done}/${total}  ${done > 0 ? countsText(counts, style) : ""}`}
        {chalk.dim(`  ${liveCalls} live, ${elapsed(time)}`)}
      </Text>
      {estimates.length > 0 && <Text wrap="truncate">{chalk.dim(` ${estimates.join(", ")}`)}</Text>}
    </Box>
  );
}

export function showProgress(progress: Progress, style: Style): ProgressScreen {
  let write = (text: string): void => void process.stdout.write(text);
  const keepWriter = (writer: typeof write): void => {
    write = writer;
  };
  const view = (): ReactElement => <ProgressView progress={progress} style={style} onWriter={keepWriter} />;
  const ink = render(view(), { exitOnCtrlC: false });
  return {
    update: () => ink.rerender(view()),
    print: (text) => write(text),
    close() {
      // Ink draws a frame that is still pending as it unmounts, so the last one has to be empty.
      ink.rerender(null);
      ink.clear();
      ink.unmount();
    },
  };
}
