// node play.js FILE RATE OUTPUT: plays every clip of a .glb or .fbx in three.js at RATE samples a second. Writes each
// rotation track's (w, x, y, z) to OUTPUT as float64, and prints the tracks' clips, nodes and sample counts as JSON.
import fs from "node:fs";
import { AnimationMixer, LoopOnce, PropertyBinding, Texture, TextureLoader } from "three";
import { FBXLoader } from "three/examples/jsm/loaders/FBXLoader.js";
import { GLTFLoader } from "three/examples/jsm/loaders/GLTFLoader.js";

function loadGltf(bytes) {
  const loader = new GLTFLoader().register(() => ({ name: "no_images", loadTexture: async () => null }));
  return loader.parseAsync(bytes, "");
}

function loadFbx(bytes) {
  // The loader expects a browser, for its images and its cameras' shapes.
  globalThis.window = { URL, innerWidth: 1, innerHeight: 1 };
  TextureLoader.prototype.load = () => new Texture();
  const scene = new FBXLoader().parse(bytes, "");
  return { scene, animations: scene.animations };
}

const [file, rate, output] = process.argv.slice(2);
const load = file.toLowerCase().endsWith(".fbx") ? loadFbx : loadGltf;
const { scene, animations } = await load(new Uint8Array(fs.readFileSync(file)).buffer);
const tracks = [];
const chunks = [];
for (const clip of animations) {
  const names = clip.tracks.filter((track) => track.name.endsWith(".quaternion")).map((track) => track.name.slice(0, -11));
  const nodes = names.map((name) => PropertyBinding.findNode(scene, name));
  const count = Math.floor(clip.duration * rate + 1e-3) + 1;
  const samples = nodes.map(() => new Float64Array(4 * count));
  const mixer = new AnimationMixer(scene);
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
