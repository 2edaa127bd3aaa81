// node bvh_joints.js FILE...: for each BVH, where three.js puts each joint, by name, on every frame.
import fs from "node:fs";
import { AnimationMixer, LoopOnce, Vector3 } from "three";
import { BVHLoader } from "three/examples/jsm/loaders/BVHLoader.js";

function places(file) {
  const { skeleton, clip } = new BVHLoader().parse(fs.readFileSync(file, "utf8"));
  const mixer = new AnimationMixer(skeleton.bones[0]);
  const action = mixer.clipAction(clip).setLoop(LoopOnce).play();
  const found = {};
  for (const time of clip.tracks[0].times) {
    action.time = time;
    mixer.update(0);
    for (const bone of skeleton.bones) {
      const name = bone.name === "ENDSITE" ? `${bone.parent.name} end` : bone.name;
      (found[name] ??= []).push(bone.getWorldPosition(new Vector3()).toArray());
    }
  }
  return found;
}

process.stdout.write(JSON.stringify(process.argv.slice(2).map(places)));
