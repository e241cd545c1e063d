// Elements and text. Nothing on the page is ever parsed as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Leaving unchanged text alone keeps a selection alive, and screen readers quiet.
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}
