// node additive.js FILE: makes each clip of a .glb additive in three.js, which edits its keys in place.
// Prints the names of the other clips that changed with one, as JSON.
import fs from "node:fs";
import { AnimationUtils } from "three";
import { GLTFLoader } from "three/examples/jsm/loaders/GLTFLoader.js";

const loader = new GLTFLoader().register(() => ({ name: "no_images", loadTexture: async () => null }));
const { animations } = await loader.parseAsync(new Uint8Array(fs.readFileSync(process.argv[2])).buffer, "");
const values = (clip) => clip.tracks.map((track) => track.values.join()).join();
const loaded = animations.map(values);
const spoilt = animations.filter((clip, n) => {
  const changed = values(clip) !== loaded[n];
  AnimationUtils.makeClipAdditive(clip);
  return changed;
});
process.stdout.write(JSON.stringify(spoilt.map((clip) => clip.name)));
