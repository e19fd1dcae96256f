// The reader's place. A watched page reloads itself, and each part keeps here what it must not lose.
const place = history.state ?? {};
history.replaceState(null, "");

const element = (tag, className, parent, text = "") => {
  const made = Object.assign(document.createElement(tag), { className, textContent: text });
  parent.append(made);
  return made;
};
