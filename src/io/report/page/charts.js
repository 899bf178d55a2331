// Axes, curves and colour maps on a canvas.

const palette = ["#2563c9", "#e2711d", "#1f9d6b", "#c73659", "#7b54c4", "#0e9bb5", "#a17a12", "#66717f"];
const colourOf = (index) => palette[index % palette.length];

function extent(arrays) {
  let low = Infinity;
  let high = -Infinity;
  for (const values of arrays) {
    for (const value of values) {
      if (!Number.isFinite(value)) continue;
      low = Math.min(low, value);
      high = Math.max(high, value);
    }
  }
  return low <= high ? [low, high] : [0, 0];
}

// With a margin, and never so narrow that its ticks could not be told apart.
function padded([low, high], margin = 0.05) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const pad = high - low > 1e-13 * size + 1e-300 ? margin * (high - low) : 0.1 * size || 1;
  return [low - pad, high + pad];
}

// Round values as [place, label]. On a logarithmic axis the places are exponents.
function ticks([low, high], most, { log, whole } = {}) {
  const rough = (high - low) / Math.max(3.5, most);
  const power = 10 ** Math.floor(Math.log10(rough));
  let step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  if (log || whole) step = Math.max(1, step);
  const size = Math.max(Math.abs(low), Math.abs(high));
  const digits = Math.min(16, Math.max(1, 2 + Math.ceil(Math.log10(size / step)))) || 4;
  const found = [];
  for (let i = Math.ceil(low / step); i * step <= high && found.length < 30; i++) {
    found.push([i * step, log ? number(10 ** (i * step), 1) : number(i * step, digits)]);
  }
  return found;
}

// A canvas that calls paint(plot) whenever it must be drawn again.
class Plot {
  constructor(parent, height, paint) {
    this.canvas = element("canvas");
    this.readout = element("div", "readout");
    this.node = element("div", "plot", this.canvas, this.readout);
    this.node.style.height = `${height}px`;
    this.context = this.canvas.getContext("2d");
    this.paint = paint;
    this.canvas.addEventListener("pointermove", (event) => this.point(event));
    this.canvas.addEventListener("pointerleave", () => this.readout.replaceChildren());
    parent.append(this.node);
    Plot.all.push(this);
  }

  static all = [];

  draw() {
    const { clientWidth, clientHeight } = this.node;
    this.canvas.width = clientWidth * devicePixelRatio;
    this.canvas.height = clientHeight * devicePixelRatio;
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.font = `11px ${getComputedStyle(document.body).fontFamily}`;
    this.valueAt = null;
    this.paint(this);
  }

  text(words, x, y, align) {
    Object.assign(this.context, { fillStyle: "#5d6877", textAlign: align, textBaseline: "middle" });
    this.context.fillText(words, x, y);
  }

  // An axis is {name, range, log, whole}. `equal` gives both one scale: "fit" by shrinking the
  // box, and "widen" by showing more.
  axes(x, y, { equal, right = 22 } = {}) {
    const { context } = this;
    const span = (axis) => axis.range[1] - axis.range[0];
    let height = this.node.clientHeight - 46;
    const labels = ticks(y.range, height / 30, y).map(([, label]) => context.measureText(label).width);
    let left = Math.max(24, ...labels) + (y.name ? 28 : 12);
    let width = Math.max(20, this.node.clientWidth - left - right);
    const unit = Math.max(span(x) / width, span(y) / height);
    if (equal === "widen") {
      for (const [axis, length] of [[x, width], [y, height]]) {
        const more = (unit * length - span(axis)) / 2;
        axis.range = [axis.range[0] - more, axis.range[1] + more];
      }
    } else if (equal === "fit" && Math.min(span(x), span(y)) / unit > 60) {
      left += (width - span(x) / unit) / 2;
      [width, height] = [span(x) / unit, span(y) / unit];
    }
    const top = 10;
    Object.assign(this, { x, y, box: { left, top, width, height } });
    this.toX = (value) => left + ((value - x.range[0]) / span(x)) * width;
    this.toY = (value) => top + height - ((value - y.range[0]) / span(y)) * height;

    context.fillStyle = "#e9ecf1";
    const xTicks = ticks(x.range, width / 56, x);
    for (const [place] of xTicks) context.fillRect(Math.round(this.toX(place)), top, 1, height + 4);
    const yTicks = ticks(y.range, height / 30, y);
    for (const [place] of yTicks) context.fillRect(left - 4, Math.round(this.toY(place)), width + 4, 1);
    for (const [place, label] of xTicks) this.text(label, this.toX(place), top + height + 13, "center");
    for (const [place, label] of yTicks) this.text(label, left - 7, this.toY(place), "right");
    this.text(x.name, left + width / 2, top + height + 28, "center");
    context.save();
    context.translate(left - Math.max(24, ...labels) - 19, top + height / 2);
    context.rotate(-Math.PI / 2);
    this.text(y.name ?? "", 0, 0, "center");
    context.restore();
  }

  line(xs, ys, colour, width = 1.5) {
    if (xs.length === 1) return this.dots(xs, ys, colour, 2.5);
    const { context } = this;
    Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    context.beginPath();
    xs.forEach((x, i) => context.lineTo(this.toX(x), this.toY(ys[i])));
    context.stroke();
  }

  dots(xs, ys, colour, radius) {
    const { context } = this;
    context.fillStyle = colour;
    xs.forEach((x, i) => {
      context.beginPath();
      context.arc(this.toX(x), this.toY(ys[i]), radius, 0, 2 * Math.PI);
      context.fill();
    });
  }

  // Points that lie far apart are not joined, since the lines would not be the path.
  path(xs, ys, colour) {
    let length = 0;
    for (let i = 1; i < xs.length; i++) {
      length += Math.hypot(this.toX(xs[i]) - this.toX(xs[i - 1]), this.toY(ys[i]) - this.toY(ys[i - 1]));
    }
    const [low, high] = extent([xs]);
    const [bottom, top] = extent([ys]);
    const size = Math.hypot(this.toX(high) - this.toX(low), this.toY(top) - this.toY(bottom));
    if (length > 0.12 * size * xs.length) this.dots(xs, ys, colour, xs.length > 500 ? 1 : 2);
    else this.line(xs, ys, colour, length > 30 * size ? 0.6 : 1.4);
  }

  // Fills the box with value(column, row), where row 0 is the lowest, and adds a colour bar.
  image(columns, rows, value, range) {
    const { context, box } = this;
    const colours = range[0] < 0 && range[1] > 0 ? divergingColours : sequentialColours;
    const fraction = (v) => (v - range[0]) / (range[1] - range[0]);
    context.imageSmoothingEnabled = Math.min(columns, rows) > 30;
    context.imageSmoothingQuality = "high";  // a wide map is averaged, and no column is skipped
    const map = picture(columns, rows, colours, (i, j) => fraction(value(i, j)));
    context.drawImage(map, box.left, box.top, box.width, box.height);
    this.colourBar(colours, range, box.left + box.width + 10, box.top, box.height);
    this.valueAt = (across, up) => value(Math.floor(across * columns), Math.floor(up * rows));
  }

  colourBar(colours, [low, high], left, top, height) {
    this.context.drawImage(picture(1, 255, colours, (_, j) => j / 254), left, top, 9, height);
    for (const [place, label] of ticks([low, high], height / 44)) {
      this.text(label, left + 13, top + (height * (high - place)) / (high - low), "left");
    }
  }

  point({ offsetX, offsetY }) {
    if (!this.box) return;
    const across = (offsetX - this.box.left) / this.box.width;
    const up = 1 - (offsetY - this.box.top) / this.box.height;
    const read = ({ name, range, log }, fraction) => {
      const place = range[0] + fraction * (range[1] - range[0]);
      return (name ? `${name} = ` : "") + number(log ? 10 ** place : place);
    };
    const inside = across >= 0 && across < 1 && up >= 0 && up < 1;
    const value = inside && this.valueAt ? `: ${number(this.valueAt(across, up), 3)}` : "";
    this.readout.textContent = inside ? `${read(this.x, across)}, ${read(this.y, up)}${value}` : "";
  }
}

// A canvas of the colours that fraction(column, row) chooses, where row 0 is the lowest.
function picture(width, height, colours, fraction) {
  const pixels = new ImageData(width, height);
  const words = new Uint32Array(pixels.data.buffer);
  for (let j = 0; j < height; j++) {
    for (let i = 0; i < width; i++) {
      const level = Math.max(0, Math.min(254, Math.round(254 * fraction(i, j))));
      words[(height - 1 - j) * width + i] = colours[level];
    }
  }
  const canvas = Object.assign(element("canvas"), { width, height });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}

// 255 pixels that pass evenly through the given colours.
function gradient(stops) {
  const bytes = new Uint8Array(4 * 255).fill(255);
  for (let level = 0; level < 255; level++) {
    const place = (level / 254) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    for (let channel = 0; channel < 3; channel++) {
      const [a, b] = [below, below + 1].map((i) => (stops[i] >> (16 - 8 * channel)) & 255);
      bytes[4 * level + channel] = a + (b - a) * (place - below);
    }
  }
  return new Uint32Array(bytes.buffer);
}

const divergingColours = gradient([0x12306b, 0x2f6fc4, 0x98c1e6, 0xf8f7f4, 0xf5b58c, 0xd4552f, 0x7a1420]);
const sequentialColours = gradient([0x120d31, 0x44207a, 0x932a78, 0xdb5059, 0xf8994a, 0xfcefb4]);

// Whether samples are so far apart that lines between them would not be the curve. Each is compared
// with the chord of its neighbours; the limit is that of a sine with eight samples a period.
function tooSparse(t, y) {
  let bend = 0;
  let travel = 0;
  for (let i = 1; i + 1 < t.length; i++) {
    const chord = y[i - 1] + ((y[i + 1] - y[i - 1]) * (t[i] - t[i - 1])) / (t[i + 1] - t[i - 1]);
    if (!Number.isFinite(chord)) continue;
    bend += Math.abs(y[i] - chord);
    travel += (Math.abs(y[i] - y[i - 1]) + Math.abs(y[i + 1] - y[i])) / 2;
  }
  return bend > 0.38 * travel;
}

// Curves {name, t, y, peak, sampled} against time, with a legend that shows and hides them. Those that are
// `sampled` from a motion become dots if they are too sparse.
function addCurves(card, curves, { height = 190, shown = curves.length, ...scale } = {}) {
  const dotted = curves.map(({ t, y, sampled }) => sampled && tooSparse(t, y));
  const visible = curves.map((_, i) => i < shown);
  const values = curves.map(({ y }) => (scale.log ? y.map(Math.log10) : y));
  const plot = new Plot(card, height, () => {
    const range = extent([...values.filter((_, i) => visible[i]), scale.fromZero ? [0] : []]);
    const times = padded(extent(curves.map(({ t }) => t)), 0);
    plot.axes({ name: "t", range: times }, { range: padded(range), ...scale });
    curves.forEach(({ t, peak }, i) => {
      if (!visible[i]) return;
      if (dotted[i]) plot.dots(t, values[i], colourOf(i), t.length > 500 ? 1 : 2);
      else plot.line(t, values[i], colourOf(i), t.length > 400 ? 1 : 1.5);
      if (peak) plot.dots([peak.t], [peak.value], colourOf(i), 3.5);
    });
  });
  if (curves.length > 1 || curves[0].name) addLegend(card, curves.map(({ name }) => name), visible, plot);
}

function addLegend(card, names, visible, plot) {
  const buttons = names.map((name, i) => {
    const swatch = element("span", "swatch");
    swatch.style.background = colourOf(i);
    const button = element("button", "", swatch, name);
    button.setAttribute("aria-pressed", visible[i]);
    button.addEventListener("click", () => {
      visible[i] = !visible[i];
      button.setAttribute("aria-pressed", visible[i]);
      plot.draw();
    });
    return button;
  });
  card.append(element("div", "legend", ...buttons));
}
