// Text reaches the page only through these, and only ever as text.

export const byID = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

export function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// setText and setChildren leave alone what has not changed, so that a selection
// survives and a screen reader does not repeat itself.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setChildren(node, children) {
  const old = node.childNodes;
  if (old.length !== children.length || children.some((child, i) => !child.isEqualNode(old[i]))) {
    node.replaceChildren(...children);
  }
}

// setList hides a list that has nothing to say.
export function setList(node, lines) {
  setChildren(node, lines.map((line) => element("li", "", line)));
  node.hidden = lines.length === 0;
}

// setOptions takes [value, label] pairs.
export function setOptions(select, options, chosen) {
  setChildren(select, options.map(([value, label]) => new Option(label, value)));
  if (select.value !== chosen) select.value = chosen;
}
