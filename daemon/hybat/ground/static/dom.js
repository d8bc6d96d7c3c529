// The only ways that data reaches the page, and all of them as text. What is unchanged is not
// touched, which keeps a large fleet cheap and a screen reader quiet.

export const byId = (id) => document.getElementById(id);

export function add(parent, tag, className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className }));
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setClass(element, className) {
  if (element.className !== className) element.className = className;
}

export function setShown(element, isShown) {
  if (element.hidden === isShown) element.hidden = !isShown;
}

// An element that shows only when it has something to say.
export function setMessage(element, text) {
  setText(element, text);
  setShown(element, text !== "");
}

export function setChildren(parent, tag, items, fill) {
  while (parent.children.length > items.length) parent.lastChild.remove();
  items.forEach((item, index) => fill(parent.children[index] ?? add(parent, tag), item));
}

// Each row is its class, then its cells' texts.
export function setTable(table, rows) {
  setClass(table, rows.length ? "" : "empty");
  setChildren(table.tBodies[0], "tr", rows, (row, [className, ...texts]) => {
    setClass(row, className);
    setChildren(row, "td", texts, setText);
  });
}

// Each row is its link's address, its class, then its cells' texts. The first cell is the link.
export function setLinkedTable(table, rows) {
  setClass(table, rows.length ? "" : "empty");
  const headings = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  setChildren(table.tBodies[0], "tr", rows, (row, [address, className, ...texts]) => {
    setClass(row, className);
    setChildren(row, "td", [...texts.entries()], (cell, [index, text]) => {
      const holder = index ? cell : (cell.firstChild ?? add(cell, "a"));
      cell.dataset.heading ??= headings[index]; // a narrow screen has no row of headings
      setText(holder, text);
      if (!index) linkTo(holder, address);
    });
  });
}

export function linkTo(link, address) {
  const href = `#${new URLSearchParams(address)}`;
  if (link.getAttribute("href") !== href) link.setAttribute("href", href);
}

const settings = new Map();

// Reads a setting of this browser, or with a `value` sets it. Some browsers refuse to store it.
export function remembered(name, value) {
  if (value !== undefined) settings.set(name, value);
  try {
    if (value !== undefined) localStorage.setItem(name, value);
    return localStorage.getItem(name);
  } catch {
    return settings.get(name);
  }
}
