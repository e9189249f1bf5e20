// The outlines on the map: areas to cover, no-fly zones and fences.

function hatching(context, colour) {
  const tile = scratchCanvas(16, 16);
  const stripes = (path) => {
    for (const shift of [-16, 0, 16]) {
      path.moveTo(shift - 2, 18);
      path.lineTo(shift + 18, -2);
    }
  };
  new Pen(tile.getContext("2d")).paint(stripes, { stroke: colour, width: 1.6, alpha: 0.5 });
  const pattern = context.createPattern(tile, "repeat");
  pattern.setTransform(new DOMMatrix().scale(0.5));
  return pattern;
}

function drawZones({ pen, plan }) {
  const { alarm } = plan.colours;
  const look = { fill: hatching(pen.context, alarm), stroke: alarm, width: 1.4, rule: "evenodd" };
  for (const zone of plan.zones) pen.lines(zone.rings, look, true);
}

// The pale band lies outside, where no UAV may go.
function drawBoundaries({ pen, view, plan }) {
  const { context } = pen;
  for (const { rings } of plan.boundaries) {
    context.save();
    pen.lines(rings, {}, true);
    context.rect(0, 0, view.width, view.height);
    context.clip("evenodd");
    pen.lines(rings, { stroke: plan.colours.alarm, width: 16, alpha: 0.15 }, true);
    context.restore();
    pen.lines(rings, { stroke: plan.colours.alarm, width: 1.8 }, true);
  }
}

function drawSetAside({ pen, plan }) {
  for (const { rings } of plan.setAside) pen.lines(rings, { stroke: plan.colours.muted, width: 1.3, dash: [2, 4] }, true);
}

function drawAreas({ pen, plan }) {
  for (const { rings } of plan.areas) pen.lines(rings, { fill: `${plan.colours.ink}12`, rule: "evenodd", stroke: plan.colours.ink, width: 2 }, true);
}

function drawFence({ pen, plan }) {
  pen.lines(plan.fences, { stroke: plan.colours.muted, width: 1.2, dash: [10, 4, 2, 4] }, true);
}
