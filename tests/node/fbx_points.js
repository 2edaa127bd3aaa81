// node fbx_points.js BEFORE AFTER RATE END: plays each clip of two .fbx files in three.js, RATE times a second up to
// END seconds. Prints for each clip how far the furthest node or vertex is from its twin at each sample, as JSON.
import fs from "node:fs";
import { AnimationMixer, LoopOnce, Texture, TextureLoader, Vector3 } from "three";
import { FBXLoader } from "three/examples/jsm/loaders/FBXLoader.js";

// The loader expects a browser, for its images and its cameras' shapes.
globalThis.window = { URL, innerWidth: 1, innerHeight: 1 };
TextureLoader.prototype.load = () => new Texture();

function pointsOf(scene) {
  const points = [];
  scene.updateMatrixWorld(true);
  scene.traverse((node) => {
    points.push(node.getWorldPosition(new Vector3()));
    const count = node.isMesh ? node.geometry.attributes.position.count : 0;
    for (let i = 0; i < count; i++) {
      points.push(node.getVertexPosition(i, new Vector3()).applyMatrix4(node.matrixWorld));
    }
  });
  return points;
}

function player(scene, clip) {
  const mixer = new AnimationMixer(scene);
  const action = mixer.clipAction(clip).setLoop(LoopOnce).play();
  action.clampWhenFinished = true;
  return (time) => {
    action.time = time;
    mixer.update(0);
    return pointsOf(scene);
  };
}

const [before, after, rate, end] = process.argv.slice(2);
const scenes = [before, after].map((file) => new FBXLoader().parse(new Uint8Array(fs.readFileSync(file)).buffer, ""));
const movements = scenes[0].animations.map((_clip, n) => {
  const players = scenes.map((scene) => player(scene, scene.animations[n]));
  return Array.from({ length: Math.floor(end * rate + 1e-3) + 1 }, (_, sample) => {
    const [old, now] = players.map((play) => play(sample / rate));
    return old.reduce((furthest, point, i) => Math.max(furthest, point.distanceTo(now[i])), 0);
  });
});
process.stdout.write(JSON.stringify(movements));
