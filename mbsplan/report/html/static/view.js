// Which part of the ground the canvas shows. `scale` is CSS pixels a metre.

const MOST_SCALE = 12;
const FIT_MARGIN = 22;

class View {
  constructor(bounds) {
    this.bounds = bounds;
    this.resize(1, 1);
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    if (!this.moved) this.fit();
  }

  scaleFor([west, south, east, north]) {
    const room = (side) => Math.max(1, side - 2 * FIT_MARGIN);
    return Math.min(room(this.width) / (east - west), room(this.height) / (north - south), MOST_SCALE);
  }

  fit(bounds = this.bounds) {
    this.x = (bounds[0] + bounds[2]) / 2;
    this.y = (bounds[1] + bounds[3]) / 2;
    this.scale = this.scaleFor(bounds);
    this.moved = bounds !== this.bounds;
  }

  left(x) {
    return this.width / 2 + (x - this.x) * this.scale;
  }

  top(y) {
    return this.height / 2 - (y - this.y) * this.scale;
  }

  toScreen([x, y]) {
    return [this.left(x), this.top(y)];
  }

  toGround(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  shows(left, top, margin = 0) {
    return left > -margin && top > -margin && left < this.width + margin && top < this.height + margin;
  }

  // The middle stays near the plan, so that nobody gets lost in empty ground.
  pan(right, down) {
    const [west, south, east, north] = this.bounds;
    const slack = Math.max(east - west, north - south) / 2;
    this.x = clamp(this.x - right / this.scale, west - slack, east + slack);
    this.y = clamp(this.y + down / this.scale, south - slack, north + slack);
    this.moved = true;
  }

  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const anchor = this.toGround(left, top);
    this.scale = clamp(this.scale * factor, this.scaleFor(this.bounds) / 4, MOST_SCALE);
    this.pan(left - this.left(anchor[0]), top - this.top(anchor[1]));
  }
}
