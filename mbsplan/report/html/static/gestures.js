// Mouse, touch and keyboard on the map, turned into moves of the view, hovers and taps.

const TAP_PIXELS = 6;

function pointerPlace(canvas, event) {
  const box = canvas.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function followPointers(canvas, view, { moved, hover, tap }) {
  const held = new Map();
  let travel = 0;

  function grip() {
    const [a, b = a] = held.values();
    return { left: (a[0] + b[0]) / 2, top: (a[1] + b[1]) / 2, spread: Math.hypot(a[0] - b[0], a[1] - b[1]) };
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    travel = held.size ? Infinity : 0;
    held.set(event.pointerId, pointerPlace(canvas, event));
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!held.has(event.pointerId)) return hover(pointerPlace(canvas, event));
    const before = grip();
    held.set(event.pointerId, pointerPlace(canvas, event));
    const after = grip();
    travel += Math.hypot(after.left - before.left, after.top - before.top);
    if (travel < TAP_PIXELS) return;
    view.pan(after.left - before.left, after.top - before.top);
    if (before.spread && after.spread) view.zoom(after.spread / before.spread, after.left, after.top);
    moved();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (held.delete(event.pointerId) && travel < TAP_PIXELS) tap(pointerPlace(canvas, event));
  });
  canvas.addEventListener("pointercancel", (event) => held.delete(event.pointerId));
  canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || hover(null));
}

// The wheel scrolls the page past the map until the map is clicked, or with Ctrl.
function followWheel(canvas, view, { moved }) {
  const zoom = (event, factor) => {
    event.preventDefault();
    view.zoom(factor, ...pointerPlace(canvas, event));
    moved();
  };
  const onWheel = (event) => {
    if (document.activeElement !== canvas && !event.ctrlKey && !event.metaKey) return;
    const pixels = event.deltaY * (event.deltaMode ? 33 : 1);
    zoom(event, Math.exp(-clamp(pixels, -200, 200) / 300));
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
  canvas.addEventListener("dblclick", (event) => zoom(event, 2));
}

function followKeys(canvas, view, { moved }) {
  const actions = {
    ArrowLeft: () => view.pan(80, 0),
    ArrowRight: () => view.pan(-80, 0),
    ArrowUp: () => view.pan(0, 80),
    ArrowDown: () => view.pan(0, -80),
    "+": () => view.zoom(2),
    "=": () => view.zoom(2),
    "-": () => view.zoom(0.5),
    0: () => view.fit(),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!Object.hasOwn(actions, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[event.key]();
    moved();
  });
  for (const button of document.querySelectorAll("button[data-key]")) {
    button.addEventListener("click", () => {
      actions[button.dataset.key]();
      moved();
    });
  }
}
