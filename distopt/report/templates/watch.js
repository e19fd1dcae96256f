// A page may not ask whether its file has changed, so it reloads: seldom, once it has gone quiet.
{
  const landmarks = [...document.querySelectorAll("header, section")];
  const named = (selector) =>
    landmarks.flatMap((part) =>
      [...part.querySelectorAll(selector)].map((found, index) => [`${part.id} ${index}`, found]),
    );
  const causeOf = (details) => details.parentNode.querySelector("code").textContent;
  const all = (selector) => [...document.querySelectorAll(selector)];

  if (place.view) {
    const { id, top, open, sideways, focus } = place.view;
    for (const details of all("details")) details.open = open.includes(causeOf(details));
    for (const [name, box] of named(".scroll")) box.scrollLeft = sideways[name] ?? 0;
    new Map(named("input")).get(focus)?.focus({ preventScroll: true });
    const landmark = document.getElementById(id);
    if (landmark) scrollBy(0, landmark.getBoundingClientRect().top - top);
    onload = () => setTimeout(() => (history.scrollRestoration = "auto"));
  }

  const reload = () => {
    // Measured from the section in view, since those above it may grow.
    const landmark = landmarks.findLast((part) => part.getBoundingClientRect().top <= 80);
    place.view = {
      id: landmark?.id,
      top: landmark?.getBoundingClientRect().top,
      open: all("details[open]").map(causeOf),
      sideways: Object.fromEntries(named(".scroll").map(([name, box]) => [name, box.scrollLeft])),
      focus: named("input").find(([, input]) => input === document.activeElement)?.[0],
    };
    history.scrollRestoration = "manual";
    history.replaceState(place, "");
    location.reload();
  };

  const { written, every } = document.body.dataset;
  if (every) {
    const [opened, second] = [Date.now(), 1000];
    const pause = Math.max(every * second, Math.min((opened - written * second) / 20, 30 * second));
    let [touched, held] = [0, false];
    for (const type of ["pointerdown", "pointerup", "pointercancel", "keydown", "wheel", "touchmove"]) {
      addEventListener(type, () => ([touched, held] = [Date.now(), type === "pointerdown"]), true);
    }
    const timer = setInterval(() => {
      const busy = held || Date.now() - touched < 2 * second || String(getSelection());
      if (Date.now() - opened < pause || busy || document.hidden) return;
      clearInterval(timer);
      reload();
    }, 200);
  }
}
