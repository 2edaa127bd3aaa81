// node poses.js OUTPUT < REQUEST: plays glTF files in three.js. The JSON request is {files, times}.
// Without times, prints the key times of each file's clips. With them, each clip has the seconds at which to take its
// nodes' rotations, and those at which to take the matrices of its nodes and skins. Those go to OUTPUT as float64, and
// it prints the nodes' names and the first file's meshes.
import fs from "node:fs";
import path from "node:path";
import { AnimationMixer, LoopOnce, Matrix4 } from "three";
import { GLTFLoader } from "three/examples/jsm/loaders/GLTFLoader.js";

function load(file) {
  const read = (uri) =>
    uri.startsWith("data:")
      ? Buffer.from(uri.split(",")[1], "base64")
      : fs.readFileSync(path.resolve(path.dirname(file), decodeURIComponent(uri)));
  const loader = new GLTFLoader().register((parser) => {
    const embedded = parser.loadBuffer.bind(parser);
    parser.loadBuffer = async (i) => {
      const { uri } = parser.json.buffers[i];
      return uri ? new Uint8Array(read(uri)).buffer : embedded(i);
    };
    return { name: "no_images", loadTexture: async () => null };
  });
  return loader.parseAsync(new Uint8Array(fs.readFileSync(file)).buffer, "");
}

function numbers(attribute) {
  const size = attribute.itemSize;
  return Array.from({ length: attribute.count * size }, (_, i) => attribute.getComponent(Math.floor(i / size), i % size));
}

function skinMatrices({ skeleton }) {
  return skeleton.bones.map((bone, i) => new Matrix4().multiplyMatrices(bone.matrixWorld, skeleton.boneInverses[i]));
}

// Each mesh's vertices, and for each of those its weights and the indices of their matrices.
function meshesOf(nodes) {
  let next = nodes.length;
  return nodes.flatMap((node, index) => {
    if (!node.isMesh) return [];
    const { position, skinIndex, skinWeight } = node.geometry.attributes;
    const vertices = numbers(position);
    if (!node.isSkinnedMesh) return [{ vertices, matrices: Array(position.count).fill(index), weights: Array(position.count).fill(1) }];
    const first = next;
    next += node.skeleton.bones.length;
    return [{ vertices, matrices: numbers(skinIndex).map((joint) => first + joint), weights: numbers(skinWeight) }];
  });
}

function play({ scene, animations }, times, write) {
  const nodes = [];
  scene.traverse((node) => nodes.push(node));
  const skinned = nodes.filter((node) => node.isSkinnedMesh);
  animations.forEach((clip, n) => {
    const mixer = new AnimationMixer(scene);
    const action = mixer.clipAction(clip).setLoop(LoopOnce).play();
    const seek = (time) => {
      action.time = time;
      mixer.update(0);
    };
    const rotations = new Float64Array(4 * nodes.length * times[n][0].length);
    times[n][0].forEach((time, i) => {
      seek(time);
      nodes.forEach((node, k) => node.quaternion.toArray(rotations, 4 * (i * nodes.length + k)));
    });
    write(rotations);
    for (const time of times[n][1]) {
      seek(time);
      scene.updateMatrixWorld(true);
      const matrices = [...nodes.map((node) => node.matrixWorld), ...skinned.flatMap(skinMatrices)];
      const elements = new Float64Array(16 * matrices.length);
      matrices.forEach((matrix, k) => elements.set(matrix.elements, 16 * k));
      write(elements);
    }
    mixer.stopAllAction();
  });
  const matrices = skinned.reduce((sum, node) => sum + node.skeleton.bones.length, nodes.length);
  return { names: nodes.map((node) => node.name), matrices, meshes: meshesOf(nodes) };
}

const { files, times } = JSON.parse(fs.readFileSync(0, "utf8"));
const loaded = await Promise.all(files.map(load));
if (times) {
  const output = fs.openSync(process.argv[2], "w");
  const write = (values) => fs.writeSync(output, values);
  process.stdout.write(JSON.stringify(loaded.map((file) => play(file, times, write))[0]));
} else {
  const keyTimes = (clip) => [...new Set(clip.tracks.flatMap((track) => [...track.times]))];
  process.stdout.write(JSON.stringify(loaded.map((file) => file.animations.map(keyTimes))));
}
