type Write = (text: string, done?: () => void) => unknown;

let reserved: Write | undefined;

/** How llmtest itself writes to standard output. */
export const standardOutput: { write: Write } = {
  write: (text, done) => (reserved ? reserved(text, done) : process.stdout.write(text, done)),
};

/** Keeps standard output for what a program will read: from now on, what the user's modules print goes to standard error. */
export function reserveStandardOutput(): void {
  reserved ??= process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
}
