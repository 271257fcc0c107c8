/** The one real `import()`. The build turns every other into a `require`, which starts faster and works under Jest. */
export default function nativeImport<Module = unknown>(url: string): Promise<Module> {
  return import(url);
}
