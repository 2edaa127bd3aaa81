// One clip, before or after: its samples, and its pose on any frame. Quaternions have their scalar first.

const add = (a, b) => a.map((own, i) => own + b[i]);
const subtract = (a, b) => a.map((own, i) => own - b[i]);
const scale = (a, factor) => a.map((own) => own * factor);
const dot = (a, b) => a.reduce((sum, own, i) => sum + own * b[i], 0);
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const norm = (a) => Math.sqrt(dot(a, a));
const unit = (a) => scale(a, 1 / (norm(a) || 1));
const mean = (points) => scale(points.reduce(add), 1 / points.length);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const AXES = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];

function multiply([w, x, y, z], [a, b, c, d]) {
  return [
    w * a - x * b - y * c - z * d,
    w * b + x * a + y * d - z * c,
    w * c - x * d + y * a + z * b,
    w * d + x * c - y * b + z * a,
  ];
}

function rotate([w, ...axis], vector) {
  const twice = scale(cross(axis, vector), 2);
  return add(add(vector, scale(twice, w)), cross(axis, twice));
}

// Neighbouring samples have like signs, so these two take the shorter arc.
const arc = (a, b) => 2 * Math.atan2(norm(subtract(a, b)), norm(add(a, b)));

function slerp(a, b, share) {
  const angle = Math.max(arc(a, b), 1e-6);
  return unit(add(scale(a, Math.sin((1 - share) * angle)), scale(b, Math.sin(share * angle))));
}

class Motion {
  // The reverse of `Recording.packed`.
  static async unpack(packed) {
    const deflated = new Blob([Uint8Array.from(atob(packed.samples), (letter) => letter.charCodeAt(0))]);
    const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const total = bytes.length / 4;
    const count = total / (1 + 7 * packed.names.length);
    const numbers = new Int32Array(total);
    for (let i = 0; i < total; i++) {
      const word = bytes[i] | (bytes[total + i] << 8) | (bytes[2 * total + i] << 16) | (bytes[3 * total + i] << 24);
      numbers[i] = ((word >>> 1) ^ -(word & 1)) + (i % count ? numbers[i - 1] : 0);
    }
    return new Motion(packed, numbers, count);
  }

  constructor({ names, parents, bones, start, steps }, numbers, count) {
    Object.assign(this, { names, parents, bones, start, steps, numbers, count });
    this.frames = Array.from(numbers.subarray(0, count), (own) => start + own * steps.frame);
    this.end = this.frames[count - 1];
    this.inBones = new Set(bones.flat());
    this.body = bones.length ? [...this.inBones] : [...names.keys()];
  }

  location(point, sample) {
    return [1, 2, 3].map((row) => this.numbers[(7 * point + row) * this.count + sample] * this.steps.location);
  }

  rotation(point, sample) {
    return unit([4, 5, 6, 7].map((row) => this.numbers[(7 * point + row) * this.count + sample]));
  }

  covers(frame) {
    return frame > this.start - 0.01 && frame < this.end + 0.01;
  }

  sampleBefore(frame) {
    let [low, high] = [0, this.count - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.frames[middle] <= frame) low = middle;
      else high = middle;
    }
    return low;
  }

  // Each point's place and rotation in the world. Outside its frames, it holds the first or last pose.
  pose(frame) {
    const first = this.sampleBefore(frame);
    const next = Math.min(first + 1, this.count - 1);
    const share = clamp((frame - this.frames[first]) / (this.frames[next] - this.frames[first] || 1), 0, 1);
    const [places, turns] = [[], []];
    this.parents.forEach((parent, point) => {
      const place = add(scale(this.location(point, first), 1 - share), scale(this.location(point, next), share));
      const turn = slerp(this.rotation(point, first), this.rotation(point, next), share);
      places.push(parent < 0 ? place : add(places[parent], rotate(turns[parent], place)));
      turns.push(parent < 0 ? turn : multiply(turns[parent], turn));
    });
    return { places, turns };
  }

  // The places of its points on every sample.
  get path() {
    return (this.knownPath ??= this.frames.map((frame) => this.pose(frame).places));
  }

  // For each step between samples: of the named bone, or else of the fastest. In degrees or units a frame.
  speeds(graph, bone) {
    const points = [...this.names.keys()].filter((point) => (bone ? this.names[point] === bone : this.names[point]));
    const turned = (point, n) => (arc(this.rotation(point, n), this.rotation(point, n + 1)) * 360) / Math.PI;
    const moved = (point, n) => norm(subtract(this.path[n + 1][point], this.path[n][point]));
    const measure = graph === "turning" ? turned : moved;
    return this.frames.slice(1).map((frame, n) => {
      const most = points.reduce((found, point) => Math.max(found, measure(point, n)), 0);
      return most / (frame - this.frames[n] || Infinity);
    });
  }
}
