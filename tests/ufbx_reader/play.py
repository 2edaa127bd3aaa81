"""Answers one pickled request on standard input. No object of ufbx's may ever be freed."""

import gc
import os
import pickle
import sys
import traceback

import numpy as np
import ufbx

_ALIVE = []


def keep(thing):
    _ALIVE.append(thing)
    return thing


def each(things):
    keep(things)
    return [keep(things[index]) for index in range(len(things))]


def rotation_values(stack):
    """By element id, in the first layer."""
    props = [prop for layer in each(stack.layers)[:1] for prop in each(layer.anim_props)]
    return {keep(prop.element).element_id: keep(prop.anim_value) for prop in props if prop.prop_name == "Lcl Rotation"}


def played(node, anim, value, times):
    transforms = [ufbx.evaluate_transform(anim, node, time) for time in times]
    keyed = [] if value is None else [curve for curve in keep(value.curves) if curve is not None]
    return {
        "key_times": sorted({key.time for curve in keyed for key in each(curve.keyframes)}),
        "angles": [tuple(ufbx.evaluate_anim_value_vec3(value, time)) for time in times] if keyed else None,
        "transforms": [(*own.translation, *own.rotation, *own.scale) for own in transforms],
    }


def takes(scene, times):
    fps = keep(scene.settings).frames_per_second
    result = {}
    for stack in each(scene.anim_stacks):
        start, end = stack.time_begin, stack.time_end
        quarters = [start + quarter / (4 * fps) for quarter in range(round((end - start) * 4 * fps) + 1)]
        own_times = quarters if times is None else times
        anim, values = keep(stack.anim), rotation_values(stack)
        names, nodes = {}, {}
        for node in each(scene.nodes):
            if node.is_root:
                continue
            name = names[node.element_id] = f"{node.name}#{node.element_id}" if node.name in nodes else node.name
            parent = names.get(keep(node.parent).element_id)
            nodes[name] = {"parent": parent, **played(node, anim, values.get(node.element_id), own_times)}
        result[stack.name] = {"times": own_times, "fps": fps, "start": start, "end": end, "nodes": nodes}
    return result


def _pose(scene):
    """The world matrix of each node, and of each skin cluster, as four columns."""
    matrices = [node.node_to_world for node in each(scene.nodes)]
    matrices += [node.geometry_to_world for node in each(scene.nodes)]
    matrices += [cluster.geometry_to_world for cluster in each(scene.skin_clusters)]
    return [[tuple(column) for column in (own.c0, own.c1, own.c2, own.c3)] for own in matrices]


def _mesh(mesh):
    clusters = [cluster for skin in each(mesh.skin_deformers) for cluster in each(skin.clusters)]
    return {
        "vertices": [tuple(vertex) for vertex in each(mesh.vertices)],
        "nodes": [node.typed_id for node in each(mesh.instances)],
        "clusters": [(own.typed_id, each(own.vertices), each(own.weights)) for own in clusters],
    }


def scenes(scene, per_frame):
    fps, played = keep(scene.settings).frames_per_second, {}
    for stack in each(scene.anim_stacks):
        anim, count = keep(stack.anim), round((stack.time_end - stack.time_begin) * fps * per_frame)
        times = [stack.time_begin + step / (per_frame * fps) for step in range(count + 1)]
        played[stack.name] = times, [_pose(keep(ufbx.evaluate_scene(scene, anim, time))) for time in times]
    return [node.name for node in each(scene.nodes)], [_mesh(mesh) for mesh in each(scene.meshes)], played


def timelines(scene, _):
    found = []
    for stack in each(scene.anim_stacks):
        keyed = [own for value in rotation_values(stack).values() for own in keep(value.curves) if own is not None]
        found.append((stack.time_begin, stack.time_end, sorted({k.time for own in keyed for k in each(own.keyframes)})))
    return found


def poses(scene, times):
    nodes, played = each(scene.nodes), []
    for stack, (turns, moves) in zip(each(scene.anim_stacks), times, strict=True):
        anim = keep(stack.anim)
        rotations = [[tuple(ufbx.evaluate_transform(anim, node, time).rotation) for node in nodes] for time in turns]
        matrices = [_pose(keep(ufbx.evaluate_scene(scene, anim, time))) for time in moves]
        played.append((np.array(rotations), np.array(matrices)))
    return len(nodes), 2 * len(nodes) + len(scene.skin_clusters), [_mesh(mesh) for mesh in each(scene.meshes)], played


def curves(scene, times):
    pairs = zip(each(scene.anim_curves), times, strict=True)
    return [[ufbx.evaluate_curve(curve, time, 0.0) for time in own] for curve, own in pairs]


if __name__ == "__main__":
    gc.disable()
    try:
        question, requests = pickle.load(sys.stdin.buffer)
        answer = {"takes": takes, "scenes": scenes, "curves": curves, "timelines": timelines, "poses": poses}[question]
        pickle.dump([answer(keep(ufbx.load_file(path)), times) for path, times in requests], sys.stdout.buffer)
        sys.stdout.flush()
    except Exception:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)
