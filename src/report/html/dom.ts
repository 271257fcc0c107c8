type Child = Node | string | false | null | undefined;

/** Text only ever becomes text nodes: the page has no use for innerHTML. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: (Child | Child[])[]
): HTMLElementTagNameMap[Tag] {
  const node = document.createElement(tag);
  if (className) node.className = className;
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}

export function button(className: string, label: Child[], onClick: () => void): HTMLButtonElement {
  const node = element("button", className, label);
  node.type = "button";
  node.addEventListener("click", onClick);
  return node;
}

/** The body is built when it is first opened, which keeps a page of thousands quick. */
export function lazyDetails(className: string, summary: HTMLElement, body: () => HTMLElement): HTMLDetailsElement {
  const view = element("details", className, summary);
  view.addEventListener("toggle", () => view.append(body()), { once: true });
  return view;
}
