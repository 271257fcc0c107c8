import picomatch from "picomatch";

/** A name such as `[id].tsx` also matches itself. `windows` is fixed, so that every machine matches alike. */
export function pathPattern(pattern: string): (path: string) => boolean {
  const matches = pattern === "" ? () => false : picomatch(pattern, { dot: true, windows: false });
  return (path) => path === pattern || matches(path);
}
