// node play.js FILE.glb RATE OUTPUT: plays every clip in three.js at RATE samples a second. Writes each rotation track's
// (w, x, y, z) to OUTPUT as float64, and prints the tracks' clips, nodes and sample counts as JSON.
import fs from "node:fs";
import { AnimationMixer, LoopOnce, PropertyBinding } from "three";
import { GLTFLoader } from "three/examples/jsm/loaders/GLTFLoader.js";

const [file, rate, output] = process.argv.slice(2);
const loader = new GLTFLoader().register(() => ({ name: "no_images", loadTexture: async () => null }));
const gltf = await loader.parseAsync(new Uint8Array(fs.readFileSync(file)).buffer, "");
const tracks = [];
const chunks = [];
for (const clip of gltf.animations) {
  const names = clip.tracks.filter((track) => track.name.endsWith(".quaternion")).map((track) => track.name.slice(0, -11));
  const nodes = names.map((name) => PropertyBinding.findNode(gltf.scene, name));
  const count = Math.floor(clip.duration * rate + 1e-3) + 1;
  const samples = nodes.map(() => new Float64Array(4 * count));
  const mixer = new AnimationMixer(gltf.scene);
  const action = mixer.clipAction(clip).setLoop(LoopOnce).play();
  action.clampWhenFinished = true;
  for (let i = 0; i < count; i++) {
    action.time = i / rate;
    mixer.update(0);
    nodes.forEach(({ quaternion: q }, n) => samples[n].set([q.w, q.x, q.y, q.z], 4 * i));
  }
  mixer.stopAllAction();
  tracks.push(...names.map((name) => [clip.name, name, count]));
  chunks.push(...samples.map((array) => Buffer.from(array.buffer)));
}
fs.writeFileSync(output, Buffer.concat(chunks));
process.stdout.write(JSON.stringify(tracks));
