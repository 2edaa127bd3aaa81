// node trimmed.js BEFORE AFTER FIRST SHIFT: plays each clip of BEFORE from FIRST seconds, and that of AFTER from
// FIRST + SHIFT to its end. Prints as JSON each clip's two durations, and how far apart their tracks get: rotations in
// degrees, and the other numbers, morph weights among them.
import fs from "node:fs";
import path from "node:path";
import { Quaternion } from "three";
import { GLTFLoader } from "three/examples/jsm/loaders/GLTFLoader.js";

const SAMPLES = 97;

async function clipsOf(file) {
  const loader = new GLTFLoader().register((parser) => {
    const embedded = parser.loadBuffer.bind(parser);
    parser.loadBuffer = async (i) => {
      const { uri } = parser.json.buffers[i];
      return uri ? new Uint8Array(fs.readFileSync(path.resolve(path.dirname(file), uri))).buffer : embedded(i);
    };
    return { name: "no_images", loadTexture: async () => null };
  });
  return (await loader.parseAsync(new Uint8Array(fs.readFileSync(file)).buffer, "")).animations;
}

const rotation = (values) => new Quaternion().fromArray(values).normalize();
const [before, after] = await Promise.all(process.argv.slice(2, 4).map(clipsOf));
const [first, shift] = process.argv.slice(4).map(Number);
const clips = before.map((old, n) => {
  const { duration, tracks } = after[n];
  const apart = { durations: [old.duration, duration], degrees: 0, numbers: 0 };
  old.tracks.forEach((track, k) => {
    const [one, other] = [track, tracks[k]].map((own) => own.createInterpolant());
    for (let i = 0; i < SAMPLES; i++) {
      const time = first + ((i + 0.37) / SAMPLES) * (duration - shift - first);
      const [a, b] = [one.evaluate(time), other.evaluate(time + shift)];
      if (track.ValueTypeName === "quaternion") apart.degrees = Math.max(apart.degrees, (rotation(a).angleTo(rotation(b)) * 180) / Math.PI);
      else apart.numbers = Math.max(apart.numbers, ...a.map((value, c) => Math.abs(value - b[c])));
    }
  });
  return apart;
});
process.stdout.write(JSON.stringify(clips));
