// Sorts and filters the table of trials. Most rows stay hidden, so that thousands cost no layout.
if (document.getElementById("trials")) {
  const section = document.getElementById("trials");
  const body = section.querySelector("tbody");
  const headings = [...section.querySelectorAll("th")];
  const [filter, more, count, box] = ["input", ".more button", "output", ".parallel"].map((name) =>
    section.querySelector(name),
  );
  const lines = [...body.rows].map((row, index) => {
    const cells = [...row.cells].map((cell) => cell.textContent.trim());
    return { row, index, cells, kind: row.className };
  });
  const state = (place.trials ??= { limit: +body.dataset.shown, text: "", brushes: {} });
  const answer = lines.find(({ kind }) => kind === "best"); // in view, however late it was found
  let sorted = lines;

  const show = () => {
    const text = state.text.trim().toLowerCase();
    const picked = lines.find(({ cells }) => cells[0] === state.picked);
    const kept = [];
    let shown = 0;
    for (const line of sorted) {
      const matches = !text || line.cells.some((cell) => cell.toLowerCase().includes(text));
      const fits = matches && (!plot || plot.within(line.index));
      if (fits) kept.push(line.index);
      const hidden = !fits || (kept.length > state.limit && line !== answer && line !== picked);
      if (line.row.hidden !== hidden) line.row.hidden = hidden;
      line.row.classList.toggle("picked", line === picked);
      shown += !hidden;
    }
    count.value = `${shown} of ${kept.length} trials`;
    more.hidden = shown === kept.length;
    plot?.draw(kept);
    plot?.mark(picked?.index ?? -1);
  };

  const pick = (index) => {
    const trial = lines[index]?.cells[0];
    state.picked = trial === state.picked ? null : trial;
    show();
  };
  const plot = box && parallel(box, lines, state.brushes, { onbrush: show, onpick: pick });

  // Numbers come before text, and empty cells last, whichever way the sort goes.
  const sort = (column, sign) => {
    state.order = { title: headings[column].textContent, sign };
    for (const other of headings) other.ariaSort = null;
    headings[column].ariaSort = sign > 0 ? "ascending" : "descending";
    const order = (a, b) => (a.kind ? a.text.localeCompare(b.text) : a.text - b.text);
    sorted = sorted
      .map((line) => ({ line, text: line.cells[column] }))
      .map((key) => ({ ...key, kind: key.text === "" ? 2 : isNaN(key.text) ? 1 : 0 }))
      .sort((a, b) => a.kind - b.kind || sign * order(a, b))
      .map((key) => key.line);
    body.replaceChildren();
    for (const { row } of sorted) body.append(row);
  };

  headings.forEach((heading, column) => {
    heading.onclick = () => (sort(column, heading.ariaSort === "ascending" ? -1 : 1), show());
  });
  body.onclick = ({ target }) => pick(lines.findIndex(({ row }) => row.contains(target)));
  filter.oninput = () => ((state.text = filter.value), show());
  more.onclick = () => ((state.limit *= 5), show());

  const column = headings.findIndex((heading) => heading.textContent === state.order?.title);
  if (column >= 0) sort(column, state.order.sign);
  filter.value = state.text;
  show();
}
