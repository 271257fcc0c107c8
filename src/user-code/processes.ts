const running = new Set<number>();

function kill(pid: number): void {
  // The group first: `npx` and shells leave their own children behind otherwise.
  for (const target of [-pid, pid]) {
    try {
      process.kill(target, "SIGKILL");
    } catch {
      // It has ended already, or leads no group.
    }
  }
}

function killAll(): void {
  for (const pid of running) kill(pid);
}

/** Makes sure that a child does not outlive llmtest. The result stops it now. */
export function supervise(pid: number | undefined): () => void {
  if (pid === undefined) return () => {};
  if (running.size === 0) process.on("exit", killAll);
  running.add(pid);
  return () => {
    if (running.delete(pid)) kill(pid);
    if (running.size === 0) process.off("exit", killAll);
  };
}
