// Curves and bands on a canvas, with axes.

const roundStep = (least) => {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
};

// An axis gives its largest value as the `scale`, so that all its ticks are written alike.
function written(value, digits = 10, scale = value) {
  const short = Number(value.toPrecision(digits)), size = Math.abs(scale);
  return (short && (size < 1e-3 || size >= 1e7) ? short.toExponential() : String(short)).replaceAll("-", "−");
}

function ticks([low, high], most) {
  const step = roundStep((high - low) / Math.max(most, 3)), first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function padded([low, high]) {
  const room = Math.max(0.06 * (high - low), 1e-6 * Math.abs(high)) || 1;
  return [low - room, high + room];
}

class Plot {
  constructor(parent, title) {
    const figure = parent.appendChild(document.createElement("figure"));
    figure.appendChild(document.createElement("figcaption")).textContent = title;
    this.canvas = figure.appendChild(document.createElement("canvas"));
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", `${title}, against ${data.axis}`);
  }

  // Clears it, and confines what follows to these ranges.
  axes(across, up) {
    const { canvas } = this, width = canvas.clientWidth, height = canvas.clientHeight;
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    const pen = (this.pen = canvas.getContext("2d")), ink = getComputedStyle(canvas).color;
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: ink, textBaseline: "middle" });
    const label = (value, range) => written(value, 10, Math.max(...range.map(Math.abs)));
    const levels = ticks(up, height / 28), widest = Math.max(...levels.map((y) => pen.measureText(label(y, up)).width));
    const left = Math.max(52, widest + 10), right = width - 22, top = 6, bottom = height - 22;
    this.x = (x) => left + ((x - across[0]) / (across[1] - across[0])) * (right - left);
    this.y = (y) => bottom - ((y - up[0]) / (up[1] - up[0])) * (bottom - top);
    const rule = (alpha, ...box) => {
      pen.globalAlpha = alpha;
      pen.fillRect(...box.map(Math.round));
      pen.globalAlpha = 1;
    };
    pen.textAlign = "right";
    for (const y of levels) {
      rule(0.15, left, this.y(y), right - left, 1);
      pen.fillText(label(y, up), left - 6, this.y(y));
    }
    pen.textAlign = "center";
    for (const x of ticks(across, (right - left) / 56)) {
      rule(0.15, this.x(x), top, 1, bottom - top);
      pen.fillText(label(x, across), this.x(x), bottom + 13);
    }
    rule(0.7, left, bottom, right - left, 1);
    rule(0.7, left, top, 1, bottom - top);
    pen.font = "italic 15px serif";
    pen.fillText(data.axis, right + 12, bottom - 1);
    pen.rect(left, top, right - left, bottom - top);
    pen.clip();
  }

  trace(values) {
    this.pen.beginPath();
    values.forEach((y, cell) => this.pen.lineTo(this.x(data.x[cell]), this.y(y)));
  }

  line(values, colour) {
    this.trace(values);
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: 2.25, lineJoin: "round" }).stroke();
  }

  // On the curve of `values`, at numbers of cells with a fraction.
  dots(cells, values, colour) {
    this.pen.fillStyle = colour;
    for (const cell of cells) {
      this.pen.beginPath();
      this.pen.arc(this.x(interpolated(data.x, cell)), this.y(interpolated(values, cell)), 3, 0, 2 * Math.PI);
      this.pen.fill();
    }
  }

  band(lower, upper, colour) {
    this.trace(upper);
    for (let cell = lower.length - 1; cell >= 0; cell--) this.pen.lineTo(this.x(data.x[cell]), this.y(lower[cell]));
    Object.assign(this.pen, { fillStyle: `${colour}55` }).fill();
  }
}
