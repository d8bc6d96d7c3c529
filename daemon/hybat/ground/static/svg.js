// Drawing in SVG, for the plots and the map.

export function shape(parent, tag, attributes, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// The least of 1, 2, 5, 10, 20 and so on that is no less than `rough`.
export function roundUp(rough) {
  const decade = 10 ** Math.floor(Math.log10(rough));
  return decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
}

const drawn = new WeakMap();

// Whether `element` already shows `content` at its present width.
export function isDrawn(element, content) {
  const wanted = JSON.stringify([content, element.clientWidth]);
  if (drawn.get(element) === wanted) return true;
  drawn.set(element, wanted);
  return false;
}
