// Axes, colours and a colour bar on a canvas.

const VIRIDIS = ["440154", "472d7b", "3b528b", "2c728e", "21918c", "28ae80", "5ec962", "addc30", "fde725"];
const SERIES = ["#0072b2", "#e07b00", "#009e73", "#cc79a7", "#56b4e9", "#b8a000", "#d1495b", "#7d5fc4", "#7f8c8d"];

const PALETTE = Array.from({ length: 256 }, (_, index) => {
  const place = (index / 255) * (VIRIDIS.length - 1);
  const lower = Math.min(Math.floor(place), VIRIDIS.length - 2);
  const part = (stop, at) => parseInt(VIRIDIS[stop].slice(at, at + 2), 16);
  return [0, 2, 4].map((at) => Math.round(part(lower, at) + (part(lower + 1, at) - part(lower, at)) * (place - lower)));
});

export const seriesColour = (index) => SERIES[index % SERIES.length];

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return [low, high];
}

export function widened([low, high], share, least) {
  const margin = Math.max((high - low) * share, (least - (high - low)) / 2);
  return [low - margin, high + margin];
}

function ticks(range, wanted) {
  const [low, high] = extent(range);
  const rough = (high - low) / Math.max(wanted, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => Number(((first + k) * step).toPrecision(12)));
}

// Spans the middle 96% of the values; logarithmic unless some of those are not positive.
export class ColourScale {
  constructor(values) {
    const stride = Math.ceil(values.length / 3000);
    const sorted = Float64Array.from(values.filter((_, index) => index % stride === 0)).sort();
    const [low, high] = [0.02, 0.98].map((share) => sorted[Math.round(share * (sorted.length - 1))]);
    this.log = low > 0;
    this.range = this.log ? widened([Math.log10(low), Math.log10(high)], 0, 0.3) : widened([low, high], 0, 1);
  }

  share(value) {
    const level = this.log ? Math.log10(Math.max(value, 1e-9)) : value;
    return (level - this.range[0]) / (this.range[1] - this.range[0]);
  }

  rgb(value) {
    return PALETTE[Math.round(255 * Math.min(1, Math.max(0, this.share(value))))];
  }

  ticks() {
    if (!this.log) return ticks(this.range, 5);
    const span = this.range[1] - this.range[0];
    const factors = span > 2.2 ? [1] : span > 0.8 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
    const powers = Array.from({ length: Math.ceil(span) + 1 }, (_, k) => 10 ** (Math.floor(this.range[0]) + k));
    const all = powers.flatMap((power) => factors.map((factor) => Number((factor * power).toPrecision(2))));
    return all.filter((value) => this.share(value) >= 0 && this.share(value) <= 1);
  }
}

export class Plot {
  constructor(canvas) {
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
    const style = getComputedStyle(canvas);
    [this.ink, this.muted, this.rule] = ["--ink", "--muted", "--rule"].map((name) => style.getPropertyValue(name));
    [this.left, this.top, this.width, this.height] = [50, 8, width - 50 - 52, height - 8 - 34];
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    this.pen.font = "11.5px system-ui, sans-serif";
  }

  text(text, x, y, align = "center", colour = this.muted) {
    Object.assign(this.pen, { textAlign: align, textBaseline: "middle", fillStyle: colour });
    this.pen.fillText(text, x, y);
  }

  empty(text) {
    this.pen.font = "14px system-ui, sans-serif";
    this.text(text, this.left + this.width / 2, this.top + this.height / 2);
  }

  // `yRange` runs from the bottom to the top.
  axes(xRange, yRange, xTitle, yTitle) {
    const { pen, left, top, width, height } = this;
    this.x = (value) => left + (width * (value - xRange[0])) / (xRange[1] - xRange[0]);
    this.y = (value) => top + (height * (yRange[1] - value)) / (yRange[1] - yRange[0]);
    Object.assign(pen, { strokeStyle: this.rule, lineWidth: 1 });
    pen.beginPath();
    for (const value of ticks(xRange, width / 60)) {
      pen.moveTo(this.x(value), top);
      pen.lineTo(this.x(value), top + height + 3);
      this.text(value, this.x(value), top + height + 12);
    }
    for (const value of ticks(yRange, height / 22)) {
      pen.moveTo(left - 3, this.y(value));
      pen.lineTo(left + width, this.y(value));
      this.text(Math.abs(value) >= 1e4 && value % 100 === 0 ? `${value / 1000}k` : value, left - 6, this.y(value), "right");
    }
    pen.rect(left, top, width, height);
    pen.stroke();
    this.text(xTitle, left + width / 2, top + height + 27);
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.text(yTitle, -top - height / 2, 7);
    pen.restore();
  }

  dot(x, y, radius, colour) {
    this.pen.fillStyle = colour;
    this.pen.beginPath();
    this.pen.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
    this.pen.fill();
  }

  colourBar(scale, unit) {
    const { pen, top, height } = this;
    const left = this.left + this.width + 8;
    const gradient = pen.createLinearGradient(0, top + height, 0, top);
    VIRIDIS.forEach((stop, index) => gradient.addColorStop(index / (VIRIDIS.length - 1), `#${stop}`));
    pen.fillStyle = gradient;
    pen.fillRect(left, top, 10, height);
    for (const value of scale.ticks()) this.text(value, left + 14, top + height * (1 - scale.share(value)), "left");
    this.text(unit, left + 6, top + height + 27, "left");
  }
}
