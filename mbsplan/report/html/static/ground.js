// What lies under the plan: shaded terrain, no-fly zones and the geofence.

function hillshadeImage({ columns, rows, shade }) {
  const canvas = scratchCanvas(columns, rows);
  const image = new ImageData(columns, rows);
  unpack(shade, Uint8Array).forEach((darkness, k) => image.data.set([84, 74, 52, darkness], 4 * k));
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawTerrain({ pen, view, plan: { hillshade } }) {
  hillshade.image ??= hillshadeImage(hillshade);
  const [west, south, east, north] = hillshade.bounds;
  const size = [(east - west) * view.scale, (north - south) * view.scale];
  pen.context.drawImage(hillshade.image, view.left(west), view.top(north), ...size);
}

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

function drawFence({ pen, plan }) {
  pen.lines(plan.fences, { stroke: plan.colours.muted, width: 1.2, dash: [10, 4, 2, 4] }, true);
}
