// Drawing on the canvas. Lines take ground positions; marks and text take pixels.

const FONT = "-apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif";

class Pen {
  constructor(context, view) {
    Object.assign(this, { context, view });
  }

  // Paints whatever `outline` adds to the path.
  paint(outline, { fill, stroke, width = 1, dash = [], alpha = 1, rule = "nonzero" }) {
    const { context } = this;
    context.beginPath();
    outline(context);
    context.globalAlpha = alpha;
    if (fill) {
      context.fillStyle = fill;
      context.fill(rule);
    }
    if (stroke) {
      Object.assign(context, { strokeStyle: stroke, lineWidth: width, lineJoin: "round" });
      context.setLineDash(dash);
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  lines(lines, look, closed = false) {
    this.paint((path) => {
      for (const line of lines) {
        line.forEach((point, k) => path[k ? "lineTo" : "moveTo"](...this.view.toScreen(point)));
        if (closed) path.closePath();
      }
    }, look);
  }

  circle(left, top, radius, look) {
    if (!this.view.shows(left, top, radius + 2)) return;
    this.paint((path) => path.arc(left, top, radius, 0, 2 * Math.PI), look);
  }

  // One outline, given for a radius of 1 with y up, at many places. A third number enlarges a mark.
  marks(places, corners, size, look) {
    this.paint((path) => {
      for (const [left, top, growth = 1] of places) {
        corners.forEach(([x, y], k) => path[k ? "lineTo" : "moveTo"](left + x * size * growth, top - y * size * growth));
        path.closePath();
      }
    }, look);
  }

  arrowhead(from, to, colour, share = 0.55) {
    const [[x0, y0], [x1, y1]] = [this.view.toScreen(from), this.view.toScreen(to)];
    const length = Math.hypot(x1 - x0, y1 - y0);
    if (length < 30) return;
    const [u, v] = [(x1 - x0) / length, (y0 - y1) / length];
    const corners = [[u, v], [-u - 0.7 * v, -v + 0.7 * u], [-u + 0.7 * v, -v - 0.7 * u]];
    this.marks([[x0 + (x1 - x0) * share, y0 + (y1 - y0) * share]], corners, 4.5, { fill: colour });
  }

  widthOf(text, size) {
    this.context.font = `600 ${size}px ${FONT}`;
    return this.context.measureText(text).width;
  }

  text(text, left, top, { colour, size = 12, halo = true }) {
    const { context } = this;
    Object.assign(context, { font: `600 ${size}px ${FONT}`, textAlign: "center", textBaseline: "middle" });
    if (halo) {
      Object.assign(context, { strokeStyle: "#fff", lineWidth: 3.5, lineJoin: "round" });
      context.setLineDash([]);
      context.strokeText(text, left, top + 0.5);
    }
    context.fillStyle = colour;
    context.fillText(text, left, top + 0.5);
  }
}

function scratchCanvas(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height });
}

// A colour as one number of an image's data.
function pixelOf(colour, alpha) {
  const channels = [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));
  return new Uint32Array(Uint8Array.of(...channels, 255 * alpha).buffer)[0];
}
