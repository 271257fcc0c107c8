import nativeImport from "../../user-code/native-import.js";

/** Ink runs only as an ES module, so what uses it is built apart, beside the main bundle. `Screen` is the module wanted. */
export const loadScreen = <Screen>(): Promise<Screen> => nativeImport(new URL("./screens.js", import.meta.url).href);
