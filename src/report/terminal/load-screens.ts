import nativeImport from "../../user-code/native-import.js";

/** Ink runs only as an ES module, so what uses it is built apart, beside the main bundle. */
export const loadScreens = (): Promise<typeof import("./screens.js")> =>
  nativeImport(new URL("./screens.js", import.meta.url).href);
