import { Chalk, type ChalkInstance } from "chalk";
import type { Status } from "../../checks/check.js";
import type { Environment } from "../../core/variables.js";

export interface Style {
  chalk: ChalkInstance;
  /** Undefined where lines are not wrapped. */
  width: number | undefined;
}

export const plainStyle = (): Style => ({ chalk: new Chalk({ level: 0 }), width: undefined });

export function styleFor(stream: NodeJS.WriteStream, env: Environment): Style {
  const isForced = !["", "0", "false"].includes(env.FORCE_COLOR ?? "");
  const hasColour = !env.NO_COLOR && (isForced || (stream.isTTY === true && env.TERM !== "dumb"));
  return { chalk: new Chalk({ level: hasColour ? 1 : 0 }), width: stream.isTTY ? stream.columns || 80 : undefined };
}

const MARKS = { passed: "✓", failed: "✗", errored: "!", skipped: "↓" };

export const colourOf = ({ chalk }: Style, status: Status): ChalkInstance =>
  ({ passed: chalk.green, failed: chalk.red, errored: chalk.magenta, skipped: chalk.yellow })[status];

export const mark = (style: Style, status: Status): string => colourOf(style, status)(MARKS[status]);

/** It differs from a failure's without colour too. */
export const excusedMark = ({ chalk }: Style): string => chalk.yellow("~");

export const diffColour = ({ chalk }: Style, line: string): ((text: string) => string) =>
  line.startsWith("+ ") ? chalk.green : line.startsWith("- ") ? chalk.red : line.startsWith("@@") ? chalk.cyan : String;
