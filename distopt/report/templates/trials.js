// Sorts and filters the table of trials. Most rows stay hidden, so that thousands cost no layout.
const section = document.getElementById("trials");
if (section) {
  const body = section.querySelector("tbody");
  const headings = [...section.querySelectorAll("th")];
  const [filter, more, count] = ["input", ".more button", "output"].map((name) =>
    section.querySelector(name),
  );
  let rows = [...body.rows];
  let limit = rows.filter((row) => !row.hidden).length;
  const answer = body.querySelector(".best"); // in view, however late it was found

  const show = () => {
    const text = filter.value.trim().toLowerCase();
    const holds = (cell) => cell.textContent.toLowerCase().includes(text);
    let [found, shown] = [0, 0];
    for (const row of rows) {
      row.hidden = (text && ![...row.cells].some(holds)) || (++found > limit && row !== answer);
      shown += !row.hidden;
    }
    count.value = `${shown} of ${found} trials`;
    more.hidden = shown === found;
  };

  // Numbers come before text, and empty cells last, whichever way the sort goes.
  const keyOf = (cell) => {
    const text = cell.textContent.trim();
    return { kind: text === "" ? 2 : isNaN(text) ? 1 : 0, text, number: Number(text) };
  };

  const sort = (heading, column) => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of headings) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const order = (a, b) => (a.kind ? a.text.localeCompare(b.text) : a.number - b.number);
    rows = rows
      .map((row) => ({ row, ...keyOf(row.cells[column]) }))
      .sort((a, b) => a.kind - b.kind || sign * order(a, b))
      .map((entry) => entry.row);
    body.replaceChildren();
    for (const row of rows) body.append(row);
    show();
  };

  headings.forEach((heading, column) => (heading.onclick = () => sort(heading, column)));
  filter.oninput = show;
  more.onclick = () => {
    limit *= 5;
    show();
  };
  show();
}
