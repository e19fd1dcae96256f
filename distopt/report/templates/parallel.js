// Parallel coordinates in `box`, with a line for each of `lines`: {cells, kind}.
// `brushes` holds a range of values by column title, and changes as the reader drags.
const parallel = (box, lines, brushes, { onbrush, onpick }) => {
  const MOST_DRAWN = 2500; // of each kind; past this, an even sample
  const COLORS = { infeasible: "#8d98a8", failed: "#c62f3e", "": "#2563c9", best: "#e07b00" };
  const NOWHERE = -0.17; // the height of an empty cell, below the axis
  const axes = JSON.parse(box.dataset.axes);
  const canvas = element("canvas", "", box);
  const clamped = (share) => Math.min(Math.max(share, 0), 1);
  const at = (mark, share) => (mark.style.bottom = `${100 * share}%`);

  for (const axis of axes) {
    const { choices, log } = axis;
    const [low, high] = choices ? [-0.5, choices.length - 0.5] : [axis.low, axis.high];
    const scaled = log ? (value) => Math.log(Math.max(value, 1e-300)) : (value) => value;
    const span = scaled(high) - scaled(low);
    const share = (value) => (scaled(value) - scaled(low)) / span;
    const value = (share) => (log ? low * Math.exp(share * span) : low + share * span);
    const digits = 3 + Math.max(0, Math.log10(Math.abs(high) / (high - low)) | 0);
    const text = (number) => {
      const rounded = +number.toPrecision(Math.min(digits, 17));
      const plain = !rounded || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
      return plain ? String(rounded) : rounded.toExponential().replace("+", "");
    };
    const places = new Map(choices?.map((choice, index) => [choice, index]));
    axis.key = `${axes.filter((other) => other.track && other.title === axis.title).length} ${axis.title}`;
    axis.values = lines.map(({ cells }) => {
      const cell = cells[axis.column];
      return choices ? (places.get(cell) ?? NaN) : cell === "" ? NaN : Number(cell);
    });
    axis.heights = axis.values.map((own) => (isNaN(own) ? NOWHERE : clamped(share(own))));

    const column = element("div", "axis", box);
    element("b", "", column, axis.title).title = axis.title;
    const track = (axis.track = element("div", "track", column));
    const label = (words, height, kind = "") => at(element("span", kind, track, words), height);
    if (choices) {
      const step = Math.ceil(choices.length / 12);
      choices.forEach((choice, index) => index % step || label(choice, share(index)));
    } else {
      // The line of a value beyond the axis is drawn at its end.
      const beyond = (side) => axis.values.some((own) => side * (share(own) - 0.5) > 0.501);
      label((beyond(-1) ? "≤ " : "") + text(low), 0, "low");
      label((beyond(1) ? "≥ " : "") + text(high), 1, "high");
    }
    for (const limit of axis.limits ?? []) {
      if (share(limit) === clamped(share(limit))) at(element("i", "limit", track), share(limit));
    }
    if (axis.heights.includes(NOWHERE)) label("none", NOWHERE, "low empty");

    const brush = element("div", "brush", track);
    const [upper, lower] = ["high", "low"].map((kind) => element("span", kind, brush));
    axis.showBrush = () => {
      const ends = brushes[axis.key];
      if ((brush.hidden = !ends)) return;
      const [from, to] = ends.map((end) => (isFinite(end) ? clamped(share(end)) : +(end > 0)));
      at(brush, from);
      brush.style.height = `${100 * (to - from)}%`;
      [lower.textContent, upper.textContent] = ends.map((end) =>
        choices || !isFinite(end) ? "" : text(end),
      );
    };
    const height = (event) => {
      const { bottom, height } = track.getBoundingClientRect();
      return (bottom - event.clientY) / height;
    };
    track.onpointerdown = (down) => {
      track.setPointerCapture(down.pointerId);
      const move = (event) => {
        const [from, to] = [height(down), height(event)].sort((a, b) => a - b);
        if (to - from < 0.015) delete brushes[axis.key];
        else brushes[axis.key] = [from < 0.01 ? -Infinity : value(from), to > 0.99 ? Infinity : value(to)];
        changed();
      };
      track.onpointermove = move;
      track.onlostpointercapture = () => (track.onpointermove = null);
      move(down);
    };
  }

  const clear = element("button", "clear", box.parentNode.parentNode, "Clear the ranges");
  box.parentNode.after(clear);
  const brushed = () => axes.filter((axis) => brushes[axis.key]);
  const showBrushes = () => {
    for (const axis of axes) axis.showBrush();
    clear.style.visibility = brushed().length ? "" : "hidden";
  };
  const changed = () => (showBrushes(), onbrush());
  clear.onclick = () => {
    for (const key in brushes) delete brushes[key];
    changed();
  };

  let [kept, picked, due] = [[], -1, false];
  const geometry = () => {
    const frame = canvas.getBoundingClientRect();
    const tracks = axes.map((axis) => axis.track.getBoundingClientRect());
    const xs = tracks.map(({ left, width }) => left + width / 2 - frame.left);
    const y = (k, line) => tracks[k].bottom - frame.top - axes[k].heights[line] * tracks[k].height;
    return { frame, xs, y };
  };
  const paint = () => {
    due = false;
    const { frame, xs, y } = geometry();
    [canvas.width, canvas.height] = [frame.width, frame.height].map((n) => n * devicePixelRatio);
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    const stroke = (own, strokeStyle, globalAlpha, lineWidth) => {
      Object.assign(pen, { strokeStyle, globalAlpha, lineWidth });
      for (let i = 0; i < own.length; i += Math.ceil(own.length / MOST_DRAWN)) {
        pen.beginPath();
        xs.forEach((x, k) => pen.lineTo(x, y(k, own[i])));
        pen.stroke();
      }
    };
    const alpha = (count) => Math.max(Math.min(2.5 / Math.sqrt(count), 0.8), 0.04);
    const [every, inside] = [[...lines.keys()], new Set(kept)];
    stroke(every.filter((line) => !inside.has(line)), "#c5ccd6", alpha(lines.length) * 0.6, 1);
    for (const [kind, color] of Object.entries(COLORS)) {
      const own = kept.filter((line) => lines[line].kind === kind);
      if (kind !== "best") stroke(own, color, alpha(kept.length), 1);
      else stroke(own, color, Math.min(1.5 * alpha(own.length), 1), own.length < 10 ? 2.5 : 1);
    }
    if (picked >= 0) stroke([picked], "#1b2430", 1, 2);
  };
  const repaint = () => {
    if (!due) requestAnimationFrame(paint);
    due = true;
  };
  new ResizeObserver(repaint).observe(box);

  canvas.onclick = (event) => {
    const { frame, xs, y } = geometry();
    const [across, down] = [event.clientX - frame.left, event.clientY - frame.top];
    const k = xs.findLastIndex((x) => x < across);
    if (k < 0 || k === xs.length - 1 || !kept.length) return;
    const t = (across - xs[k]) / (xs[k + 1] - xs[k]);
    const gap = (line) => Math.abs((1 - t) * y(k, line) + t * y(k + 1, line) - down);
    const nearest = kept.reduce((a, b) => (gap(b) < gap(a) ? b : a));
    onpick(gap(nearest) < 15 ? nearest : -1);
  };
  showBrushes();

  return {
    // Whether a line passes through every range.
    within: (line) =>
      brushed().every(({ key, values }) => brushes[key][0] <= values[line] && values[line] <= brushes[key][1]),
    draw: (lines) => ((kept = lines), repaint()),
    mark: (line) => ((picked = line), repaint()),
  };
};
