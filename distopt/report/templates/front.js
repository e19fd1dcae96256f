// Shows the design of the member that is picked: in a plot, on its line, or with the slider.
if (document.getElementById("front")) {
  const section = document.getElementById("front");
  const [slider, title, table, box] = ["input", "output", "table", ".parallel"].map((name) =>
    section.querySelector(name),
  );
  const members = JSON.parse(table.dataset.members);
  const rows = [...table.querySelectorAll("tr:has(td)")];
  const state = (place.front ??= { brushes: {} });
  const images = [...section.querySelectorAll("svg[data-spots]")].map((image) => ({
    image,
    spots: JSON.parse(image.dataset.spots), // in thousandths, from the top left
    marks: element("div", "marks", image.parentNode),
  }));
  let kept = [...members.keys()];

  const pick = (index) => {
    const { point, about, cells } = members[index];
    slider.value = index;
    title.value = `${index + 1} of ${members.length}: ${about}`;
    cells.forEach(([value, remark], row) => {
      rows[row].hidden = value === "";
      rows[row].querySelector(".value").textContent = value;
      const range = rows[row].querySelector(".range");
      if (!range) return void (rows[row].querySelector(".remark").textContent = remark);
      range.querySelector("i").style.setProperty("--at", `${100 * remark}%`);
      range.classList.toggle("end", remark === 0 || remark === 1);
    });
    for (const { spots, marks } of images) {
      marks.replaceChildren();
      for (const own of [...(kept.length < members.length ? kept : []), index]) {
        const [left, top] = spots[own].map((share) => `${share / 10}%`);
        Object.assign(element("i", own === index ? "picked" : "", marks).style, { left, top });
      }
    }
    plot?.mark(index);
    return point;
  };
  const choose = (index) => index >= 0 && (state.point = pick(index));

  const narrow = () => {
    kept = [...members.keys()].filter((index) => !plot || plot.within(index));
    plot?.draw(kept);
    pick(kept.includes(+slider.value) || !kept.length ? +slider.value : kept[0]);
  };
  const lines = members.map(({ cells }) => ({ cells: cells.map(([value]) => value), kind: "best" }));
  const plot = box && parallel(box, lines, state.brushes, { onbrush: narrow, onpick: choose });

  for (const { image, spots } of images) {
    image.onclick = (event) => {
      const { left, top, width, height } = image.getBoundingClientRect();
      const gap = ([x, y]) =>
        Math.hypot(left + (x * width) / 1000 - event.clientX, top + (y * height) / 1000 - event.clientY);
      choose([...spots.keys()].reduce((a, b) => (gap(spots[b]) < gap(spots[a]) ? b : a)));
    };
  }
  slider.oninput = () => choose(+slider.value);
  const earlier = members.findIndex(({ point }) => point === state.point);
  slider.value = earlier < 0 ? slider.defaultValue : earlier;
  narrow();
}
