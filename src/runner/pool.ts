import { setImmediate as nextTurn } from "node:timers/promises";

/** Results that finish ahead of a slow item wait in memory. Past this many characters of them, no more work starts. */
const MOST_HELD = 16_000_000;
/** A replay never waits for I/O, so without these pauses Ctrl-C and the screen would starve. */
const PAUSE_EVERY_MS = 50;

/** Works on `width` items at once, and delivers the results in the items' order. p-map bounds those held by count, not by size. */
export async function inOrder<Item, Result>(
  items: readonly Item[],
  width: number,
  work: (item: Item) => Promise<Result>,
  deliver: (result: Result) => void | Promise<void>,
  sizeOf: (result: Result) => number = () => 0,
): Promise<void> {
  const finished = new Map<number, Result>();
  let waiting: (() => void)[] = [];
  let [next, delivered, held, pauseAt] = [0, 0, 0, performance.now() + PAUSE_EVERY_MS];
  let pause: Promise<void> | undefined;
  let failure: { error: unknown } | undefined;

  async function deliverReady(): Promise<void> {
    for (let result = finished.get(delivered); result !== undefined; result = finished.get(delivered)) {
      finished.delete(delivered);
      const pending = deliver(result);
      if (pending) await pending;
      delivered++;
      held -= sizeOf(result);
    }
  }

  async function worker(): Promise<void> {
    while (next < items.length && failure === undefined) {
      if (performance.now() > pauseAt) {
        pause ??= nextTurn().then(() => {
          [pause, pauseAt] = [undefined, performance.now() + PAUSE_EVERY_MS];
        });
        await pause;
      } else if (held > MOST_HELD) await new Promise<void>((resolve) => waiting.push(resolve));
      else {
        const index = next++;
        const item = items[index];
        try {
          if (item === undefined) return;
          const result = await work(item);
          finished.set(index, result);
          held += sizeOf(result);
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
