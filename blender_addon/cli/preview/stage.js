// The view of the skeletons, with a camera that orbits them and follows their travel.

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// Clears a canvas, and gives it as many pixels as the screen has there.
function freshContext(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  context.lineJoin = "round";
  return context;
}

function boxRound(points) {
  const side = (pick) => points.reduce((found, own) => found.map((value, i) => pick(value, own[i])));
  const [low, high] = [side(Math.min), side(Math.max)];
  return { middle: mean([low, high]), radius: norm(subtract(high, low)) / 2 };
}

// Where a camera looks to keep one motion in view: at all of it, or at a body that travels, without its bob and sway.
class Framing {
  constructor(motion, clip) {
    const count = 200;
    const frames = Array.from({ length: count }, (_, n) => motion.start + ((motion.end - motion.start) * n) / (count - 1));
    const bodies = frames.map((frame) => motion.pose(frame).places).map((places) => motion.body.map((point) => places[point]));
    const middles = bodies.map((body) => boxRound(body).middle);
    const reach = Math.round((0.3 * clip.fps * count) / (motion.end - motion.start || 1));
    this.motion = motion;
    this.whole = boxRound(bodies.flat());
    this.whole.radius = Math.max(this.whole.radius, 0.4 * clip.size);
    this.travels = motion.bones.length > 0 && boxRound(middles).radius > 0.4 * clip.size;
    this.middles = middles.map((_, n) => {
      const near = Math.min(reach, n, count - 1 - n);
      return mean(middles.slice(n - near, n + near + 1));
    });
    this.radius = Math.max(...bodies.map((body) => boxRound(body).radius));
    this.floor = bodies.flat().reduce((lowest, place) => Math.min(lowest, dot(place, clip.up)), Infinity);
  }

  at(frame, follow) {
    if (!follow || !this.travels) return this.whole;
    const { start, end } = this.motion;
    const position = clamp((frame - start) / (end - start || 1), 0, 1) * (this.middles.length - 1);
    const [one, other] = [Math.floor, Math.ceil].map((round) => this.middles[round(position)]);
    return { middle: add(one, scale(subtract(other, one), position % 1)), radius: this.radius };
  }
}

class Stage {
  constructor(canvas, redraw) {
    this.canvas = canvas;
    this.reset();
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointermove = (event) => {
      if (!event.buttons) return;
      if (event.shiftKey) {
        this.pan = add(this.pan, [event.movementX, event.movementY]);
      } else {
        this.yaw -= event.movementX / 150;
        this.pitch = clamp(this.pitch + event.movementY / 150, -Math.PI / 2, Math.PI / 2);
      }
      redraw();
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom = clamp(this.zoom * Math.exp(-event.deltaY / 600), 0.05, 100);
      redraw();
    };
    canvas.ondblclick = () => {
      this.reset();
      redraw();
    };
  }

  reset() {
    Object.assign(this, { yaw: 0.5, pitch: 0.25, zoom: 1, pan: [0, 0] });
  }

  show(clip, sides) {
    this.clip = clip;
    this.framings = new Map(sides.map(({ motion }) => [motion, new Framing(motion, clip)]));
    this.east = Math.abs(clip.up[0]) > 0.5 ? AXES[2] : AXES[0];
    this.south = cross(this.east, clip.up);
  }

  // Each pane is a list of the sides that it shows.
  draw(panes, frame, bone, follow) {
    const context = (this.context = freshContext(this.canvas));
    const [width, height] = [this.canvas.clientWidth / panes.length, this.canvas.clientHeight];
    panes.forEach((sides, n) => {
      context.save();
      context.translate(n * width, 0);
      context.beginPath();
      context.rect(0, 0, width, height);
      context.strokeStyle = colour("line");
      context.stroke();
      context.clip();
      const playing = sides.filter(({ motion }) => motion.covers(frame));
      this.aim(playing.length ? playing : sides, frame, follow, width, height);
      this.drawFloor();
      sides.forEach((side, row) => {
        context.fillStyle = context.strokeStyle = colour(side.name);
        context.font = "bold 14px system-ui, sans-serif";
        context.fillText(side.label(frame), 12, 22 + 20 * row);
        // Where the two agree, what came before shows as a rim round what came after.
        if (playing.includes(side)) this.drawFigure(side.motion, frame, bone, row < playing.length - 1 ? 3.5 : 1.3);
      });
      context.restore();
    });
  }

  aim(sides, frame, follow, width, height) {
    const boxAt = (framing) => framing.at(frame, follow);
    const boxes = sides.map(({ motion }) => boxAt(this.framings.get(motion)));
    const all = [...this.framings.values()].map(boxAt);
    const spread = norm(subtract(boxes[0].middle, boxes.at(-1).middle)) / 2;
    this.radius = Math.max(...all.map((box) => box.radius));
    // Panes that look at nearly the same place share their camera, so that they can be compared.
    const agree = norm(subtract(all[0].middle, all.at(-1).middle)) < this.radius / 2;
    this.middle = mean((agree ? all : boxes).map((box) => box.middle));
    const right = subtract(scale(this.east, Math.cos(this.yaw)), scale(this.south, Math.sin(this.yaw)));
    const back = add(scale(cross(right, this.clip.up), Math.cos(this.pitch)), scale(this.clip.up, Math.sin(this.pitch)));
    const above = cross(back, right);
    const distance = 6 * (this.radius + spread);
    const pixels = (0.47 * Math.min(width, height) * this.zoom) / (this.radius + spread);
    this.project = (place) => {
      const offset = subtract(place, this.middle);
      const factor = pixels / Math.max(1 - dot(offset, back) / distance, 0.05);
      return add([width / 2 + dot(offset, right) * factor, height / 2 - dot(offset, above) * factor], this.pan);
    };
  }

  trace(places) {
    this.context.beginPath();
    for (const place of places) this.context.lineTo(...this.project(place));
  }

  // Its lines stay where they are in the world, so that a foot that slides can be seen to.
  drawFloor() {
    const { context, east, south } = this;
    const cell = 2 ** Math.round(Math.log2(this.radius / 3));
    const height = scale(this.clip.up, this.framings.values().next().value.floor);
    const [x, y] = [east, south].map((axis) => Math.round(dot(this.middle, axis) / cell));
    const corner = (i, k) => add(height, add(scale(east, (x + i) * cell), scale(south, (y + k) * cell)));
    for (let n = -6; n <= 6; n++) {
      for (const line of [[corner(n, -6), corner(n, 6)], [corner(-6, n), corner(6, n)]]) {
        this.trace(line);
        context.stroke();
      }
    }
  }

  // Four-sided, and turned with its joint, so that a twist shows.
  drawBone(motion, { places, turns }, [head, tail]) {
    const { context } = this;
    const along = subtract(places[tail], places[head]);
    const offset = motion.location(tail, 0).map(Math.abs);
    const aside = unit(cross(along, rotate(turns[head], AXES[offset.indexOf(Math.min(...offset))])));
    const width = Math.min(0.1 * norm(along), 0.03 * this.clip.size);
    const waist = add(places[head], scale(along, 0.18));
    for (const side of [aside, unit(cross(along, aside))]) {
      this.trace([places[head], add(waist, scale(side, width)), places[tail], add(waist, scale(side, -width))]);
      context.closePath();
      context.stroke();
      context.globalAlpha = 0.3;
      context.fill();
      context.globalAlpha = 1;
    }
  }

  // A point with no bone has arms of three lengths, so that any turn shows.
  drawAxes(place, turn, length) {
    const ends = AXES.map((axis, n) => add(place, rotate(turn, scale(axis, length * [0.7, 1, 0.45][n]))));
    this.trace(ends.flatMap((end) => [place, end]));
    this.context.stroke();
    this.trace(ends);
    this.context.globalAlpha = 0.3;
    this.context.fill();
    this.context.globalAlpha = 1;
  }

  drawFigure(motion, frame, bone, lineWidth) {
    const { context } = this;
    const pose = motion.pose(frame);
    const tails = new Set(motion.bones.map(([, tail]) => tail));
    context.save();
    context.setLineDash([2, 4]);
    context.globalAlpha = 0.5;
    context.lineWidth = 1;
    motion.parents.forEach((parent, point) => {
      if (parent < 0 || tails.has(point)) return;
      this.trace([pose.places[parent], pose.places[point]]);
      context.stroke();
    });
    context.restore();
    context.lineWidth = lineWidth;
    for (const own of motion.bones) this.drawBone(motion, pose, own);
    const length = this.clip.size * (motion.bones.length ? 0.04 : 0.35 / Math.sqrt(motion.names.length));
    motion.names.forEach((name, point) => {
      if (!motion.inBones.has(point)) this.drawAxes(pose.places[point], pose.turns[point], length);
      if (!bone || name !== bone) return;
      context.beginPath();
      context.arc(...this.project(pose.places[point]), 9, 0, 2 * Math.PI);
      context.stroke();
    });
  }
}
