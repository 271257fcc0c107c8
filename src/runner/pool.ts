import { setImmediate as nextTurn } from "node:timers/promises";

/** How far work may run ahead of a slow item. Finished results wait in memory for their turn. */
const LOOKAHEAD = 1000;
/** A replay never waits for I/O, so without these pauses Ctrl-C and the screen would starve. */
const PAUSE_EVERY_MS = 50;

/** Works on `width` items at once, and delivers the results in the items' order. */
export async function inOrder<Item, Result>(
  items: readonly Item[],
  width: number,
  work: (item: Item) => Promise<Result>,
  deliver: (result: Result) => void | Promise<void>,
): Promise<void> {
  const finished = new Map<number, Result>();
  let waiting: (() => void)[] = [];
  let [next, delivered, pauseAt] = [0, 0, performance.now() + PAUSE_EVERY_MS];
  let pause: Promise<void> | undefined;
  let failure: { error: unknown } | undefined;

  async function deliverReady(): Promise<void> {
    for (let result = finished.get(delivered); result !== undefined; result = finished.get(delivered)) {
      finished.delete(delivered);
      const pending = deliver(result);
      if (pending) await pending;
      delivered++;
    }
  }

  async function worker(): Promise<void> {
    while (next < items.length && failure === undefined) {
      if (performance.now() > pauseAt) {
        pause ??= nextTurn().then(() => {
          [pause, pauseAt] = [undefined, performance.now() + PAUSE_EVERY_MS];
        });
        await pause;
      } else if (next - delivered >= LOOKAHEAD + width) await new Promise<void>((resolve) => waiting.push(resolve));
      else {
        const index = next++;
        const item = items[index];
        try {
          if (item !== undefined) finished.set(index, await work(item));
          await deliverReady();
        } catch (error) {
          // The other workers finish what they are at, so that nothing paid for is lost.
          failure ??= { error };
        }
        for (const wake of waiting) wake();
        waiting = [];
      }
    }
  }

  await Promise.all(Array.from({ length: Math.min(width, items.length) }, worker));
  if (failure) throw failure.error;
}
