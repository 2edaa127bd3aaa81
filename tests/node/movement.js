// node movement.js BEFORE AFTER RATE [--clips-only]: plays each clip of two .glb files in three.js, and prints as JSON
// how far any node or vertex is from where it was: on the frames at RATE, and between them. Each clip starts from the
// pose that the last one left, as in an engine that does not reset. With --clips-only, AFTER's clips play from rest on
// BEFORE's model, for tools that rebuild meshes.
import assert from "node:assert";
import fs from "node:fs";
import { AnimationMixer, LoopOnce, Matrix4, Vector3 } from "three";
import { MeshoptDecoder } from "three/examples/jsm/libs/meshopt_decoder.module.js";
import { GLTFLoader } from "three/examples/jsm/loaders/GLTFLoader.js";

const SAMPLES_PER_FRAME = 3;

function load(file) {
  const loader = new GLTFLoader().register(() => ({ name: "no_images", loadTexture: async () => null }));
  return loader.setMeshoptDecoder(MeshoptDecoder).parseAsync(new Uint8Array(fs.readFileSync(file)).buffer, "");
}

function objectsOf(scene) {
  const objects = [];
  scene.traverse((object) => objects.push(object));
  return objects;
}

function numbers(attribute) {
  const size = attribute.itemSize;
  return Float64Array.from({ length: attribute.count * size }, (_, i) => attribute.getComponent(Math.floor(i / size), i % size));
}

// A mesh's vertices, and the joints and weights that move them. One without a skin has itself as its only joint.
function verticesOf(mesh) {
  const { position, skinIndex, skinWeight } = mesh.geometry.attributes;
  const joints = mesh.isSkinnedMesh ? numbers(skinIndex) : new Float64Array(4 * position.count);
  const weights = mesh.isSkinnedMesh ? numbers(skinWeight) : joints.map((_, i) => (i % 4 ? 0 : 1));
  return { positions: numbers(position), joints, weights };
}

function matricesOf(mesh) {
  if (!mesh.isSkinnedMesh) return [mesh.matrixWorld];
  const { bones, boneInverses } = mesh.skeleton;
  return bones.map((bone, i) => new Matrix4().multiplyMatrices(bone.matrixWorld, boneInverses[i]));
}

// Skinning is linear, so the differences of the matrices give the movement.
function vertexMovement({ before, after, positions, joints, weights }) {
  const others = matricesOf(after);
  const differences = matricesOf(before).map((matrix, i) => matrix.elements.map((e, n) => e - others[i].elements[n]));
  let worst = 0;
  for (let v = 0; v < positions.length / 3; v++) {
    const x = positions[3 * v], y = positions[3 * v + 1], z = positions[3 * v + 2];
    let dx = 0, dy = 0, dz = 0;
    for (let n = 4 * v; n < 4 * v + 4; n++) {
      if (!weights[n]) continue;
      const m = differences[joints[n]];
      dx += weights[n] * (m[0] * x + m[4] * y + m[8] * z + m[12]);
      dy += weights[n] * (m[1] * x + m[5] * y + m[9] * z + m[13]);
      dz += weights[n] * (m[2] * x + m[6] * y + m[10] * z + m[14]);
    }
    worst = Math.max(worst, dx * dx + dy * dy + dz * dz);
  }
  return Math.sqrt(worst);
}

function player(scene, clip) {
  const mixer = new AnimationMixer(scene);
  const action = mixer.clipAction(clip).setLoop(LoopOnce).play();
  const seek = (time) => {
    action.time = time;
    mixer.update(0);
    scene.updateMatrixWorld(true);
  };
  return { mixer, seek };
}

const [beforeFile, afterFile, rate, clipsOnly] = process.argv.slice(2);
const [before, after] = [await load(beforeFile), await load(afterFile)];
if (clipsOnly) after.scene = (await load(beforeFile)).scene;
const [oldObjects, newObjects] = [objectsOf(before.scene), objectsOf(after.scene)];
const meshes = oldObjects.flatMap((mesh, i) => (mesh.isMesh ? [{ before: mesh, after: newObjects[i], ...verticesOf(mesh) }] : []));
for (const { after: mesh, positions, joints, weights } of meshes) assert.deepStrictEqual(verticesOf(mesh), { positions, joints, weights });

const result = { on_frames: 0, between: 0, durations: [] };
const [here, there] = [new Vector3(), new Vector3()];
for (const clip of before.animations) {
  // A tool may remove a clip in which nothing moves.
  const other = after.animations.find(({ name }) => name === clip.name) ?? (clipsOnly && clip.clone());
  const players = [player(before.scene, clip), player(after.scene, other)];
  result.durations.push([clip.duration, other.duration]);
  for (let i = 0; i <= clip.duration * rate * SAMPLES_PER_FRAME + 1e-3; i++) {
    players.forEach(({ seek }) => seek(i / rate / SAMPLES_PER_FRAME));
    const nodes = oldObjects.map(({ matrixWorld }, n) =>
      here.setFromMatrixPosition(matrixWorld).distanceTo(there.setFromMatrixPosition(newObjects[n].matrixWorld)),
    );
    const kind = i % SAMPLES_PER_FRAME ? "between" : "on_frames";
    result[kind] = Math.max(result[kind], ...nodes, ...meshes.map(vertexMovement));
  }
  if (clipsOnly) players.forEach(({ mixer }) => mixer.stopAllAction());
}
process.stdout.write(JSON.stringify(result));
