// The timeline: frames, then marks for the faults and the largest change, the speed, and each foot's contacts.

const MARGIN = 96; // pixels, for the labels
const MARKS_AT = 30;
const FOOT_HEIGHT = 13;
const rounded = (value, digits) => String(Number(value.toFixed(digits)));

class Timeline {
  constructor(canvas, { seek, visit, redraw }) {
    this.canvas = canvas;
    canvas.onpointerdown = (event) => {
      if (!this.clip) return;
      canvas.setPointerCapture(event.pointerId);
      const mark = this.markAt(event);
      this.scrubs = !mark;
      if (mark) visit(mark);
      else seek(this.frameAt(event.offsetX));
    };
    canvas.onpointermove = (event) => {
      if (!this.clip) return;
      canvas.title = this.markAt(event)?.text ?? "";
      if (event.buttons && this.scrubs) seek(this.frameAt(event.offsetX));
    };
    canvas.onwheel = (event) => {
      if (!this.clip) return;
      event.preventDefault();
      const [pivot, old] = [this.frameAt(event.offsetX), this.last - this.first];
      const length = Math.min(Math.max(old * Math.exp(event.deltaY / 400), 2), this.end - this.start);
      this.place(pivot - ((pivot - this.first) * length) / old, length);
      redraw();
    };
  }

  show(clip, marks, start, end) {
    Object.assign(this, { clip, marks, start, end: Math.max(end, start + 0.01) });
    this.place(start, this.end - start);
  }

  place(first, length) {
    this.first = clamp(first, this.start, this.end - length);
    this.last = this.first + length;
  }

  plot(sides, graph, bone) {
    this.curves = sides.map(({ name, motion }) => ({ name, motion, speeds: motion.speeds(graph, bone) }));
    this.unit = graph === "turning" ? "° a frame" : "units a frame";
    const sorted = Float64Array.from(this.curves.flatMap(({ speeds }) => speeds)).sort();
    this.peak = sorted.at(-1) ?? 0;
    // A whip can be a hundred times as fast as the motion round it, which must stay readable.
    this.usual = Math.max(2 * (sorted[sorted.length >> 1] ?? 0), this.peak / 200, 1e-9);
  }

  get width() {
    return this.canvas.clientWidth - MARGIN - 16;
  }

  x(frame) {
    return MARGIN + ((frame - this.first) / (this.last - this.first)) * this.width;
  }

  frameAt(x) {
    return this.first + clamp((x - MARGIN) / this.width, 0, 1) * (this.last - this.first);
  }

  markAt({ offsetX, offsetY }) {
    const away = (mark) => Math.abs(this.x(mark.frame) - offsetX);
    if (Math.abs(offsetY - MARKS_AT) > 10) return undefined;
    return this.marks.filter((mark) => away(mark) < 8).sort((one, other) => away(one) - away(other))[0];
  }

  draw(frame) {
    const context = (this.context = freshContext(this.canvas));
    if (frame < this.first - 0.01 || frame > this.last + 0.01) this.place(frame - (this.last - this.first) / 4, this.last - this.first);
    const feet = this.clip.contacts.slice(0, 4);
    const [top, bottom] = [MARKS_AT + 14, this.canvas.clientHeight - 8 - FOOT_HEIGHT * feet.length];
    context.fillStyle = colour("dim");
    context.fillText("Faults", 8, MARKS_AT + 4);
    context.fillText(Number(this.peak.toPrecision(3)).toLocaleString("en", { maximumSignificantDigits: 3 }), 8, top + 10);
    context.fillText(this.unit, 8, top + 24);
    feet.forEach(({ foot }, n) => context.fillText(foot.slice(-13), 8, bottom + FOOT_HEIGHT * (n + 1), MARGIN - 18));
    context.rect(MARGIN - 8, 0, this.width + 24, this.canvas.clientHeight);
    context.clip();
    this.drawRuler(bottom);
    this.curves.forEach((curve, n) => this.drawSpeed(curve, top, bottom, n < this.curves.length - 1 ? 3 : 1.3));
    context.fillStyle = colour("dim");
    feet.forEach(({ spans }, n) => {
      for (const [first, last] of spans) {
        context.fillRect(this.x(first), bottom + 5 + FOOT_HEIGHT * n, Math.max(this.x(last) - this.x(first), 2), 8);
      }
    });
    for (const mark of [...this.marks].reverse()) this.drawMark(mark);
    context.fillStyle = colour("text");
    context.fillRect(this.x(frame) - 0.75, 0, 1.5, this.canvas.clientHeight);
  }

  drawRuler(bottom) {
    const least = Math.max((70 * (this.last - this.first)) / Math.max(this.width, 70), 1);
    const step = [1, 2, 5, 10].map((own) => own * 10 ** Math.floor(Math.log10(least))).find((own) => own >= least);
    for (let frame = Math.ceil(this.first / step) * step; frame <= this.last + 1e-3; frame += step) {
      this.context.fillStyle = colour("line");
      this.context.fillRect(this.x(frame), 4, 1, bottom - 4);
      this.context.fillStyle = colour("dim");
      this.context.fillText(rounded(frame, 0), this.x(frame) + 4, 14);
    }
  }

  drawSpeed({ name, motion, speeds }, top, bottom, lineWidth) {
    const { context } = this;
    const height = (bottom - top) / (Math.asinh(this.peak / this.usual) || 1);
    context.beginPath();
    speeds.forEach((speed, n) => {
      const y = bottom - height * Math.asinh(speed / this.usual);
      context.lineTo(this.x(motion.frames[n]), y);
      context.lineTo(this.x(motion.frames[n + 1]), y);
    });
    Object.assign(context, { strokeStyle: colour(name), lineWidth });
    context.stroke();
  }

  // The largest change is a diamond, a fixed fault a dot, and one that is left a triangle.
  drawMark({ frame, state }) {
    const { context } = this;
    const corners = state === "change" ? [[0, -8], [6, 0], [0, 8], [-6, 0]] : [[-6, -6], [6, -6], [0, 6]];
    context.beginPath();
    if (state === "fixed") context.arc(this.x(frame), MARKS_AT, 5, 0, 2 * Math.PI);
    else for (const [x, y] of corners) context.lineTo(this.x(frame) + x, MARKS_AT + y);
    context.fillStyle = colour(state);
    context.fill();
  }
}
