"""A whole scene from a seed: a few objects, a short range, and any of the things that stand between keys and poses."""

from dataclasses import dataclass, field

from tests.addon.scenes import HAS_SLOTS, armature, bpy, empty, push_down
from tests.motion import ORDERS

from . import constraining, keying

BONES = ("Upper", "Lower")
BLEND_TYPES = ("REPLACE", "REPLACE", "REPLACE", "REPLACE", "COMBINE", "COMBINE", "ADD", "SUBTRACT", "MULTIPLY")
_SKELETON = "Generated skeleton"


@dataclass
class Built:
    """What playback cannot tell about a scene. A track is named by `(action, bone, channel)`."""

    story: list = field(default_factory=list)
    modes: dict = field(default_factory=dict)  # of each rotation track that is in its owner's mode
    spins: dict = field(default_factory=dict)


def _clear():
    """Far quicker than loading the factory settings. The skeleton stays, since edit mode is slow too."""
    if bpy.data.libraries or _SKELETON not in bpy.data.armatures:
        bpy.ops.wm.read_factory_settings(use_empty=True)
        skeleton = armature(BONES).data
        skeleton.name, skeleton.use_fake_user = _SKELETON, True
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])


def _mode(dice):
    return dice.pick("QUATERNION", "QUATERNION", "QUATERNION", "XYZ", dice.choice(ORDERS), "AXIS_ANGLE")


def _owners(obj):
    """Those that get keys."""
    return list(obj.pose.bones) if obj.pose else [obj]


def _new_object(dice, name, is_rig):
    obj = empty(_mode(dice), name, bpy.data.armatures[_SKELETON] if is_rig else None)
    if is_rig:
        bpy.context.view_layer.update()
        for bone in obj.pose.bones:
            bone.rotation_mode = _mode(dice)
    obj.animation_data_create()
    return obj


def _key_track(dice, built, owner, channel, mode, first, length):
    bone = "" if owner == owner.id_data else owner.name
    track = (owner.id_data.animation_data.action.name, bone, channel)
    words, spin = keying.key_rotation(dice, owner, channel, mode, first, length)
    is_used = channel.endswith(keying.channel_of(owner.rotation_mode))
    built.story.append(f"  {' / '.join(filter(None, track))} ({mode if is_used else 'unused'}): {words}")
    if is_used:
        built.modes[track] = mode
    if is_used and spin:
        built.spins[track] = spin


def _new_action(dice, built, obj, first, length):
    """Key a new active action."""
    action = obj.animation_data.action = bpy.data.actions.new(f"Act{chr(ord('A') + len(bpy.data.actions))}")
    owners = _owners(obj)
    for owner in dice.sample(owners, dice.randint(1, len(owners))):
        mode = owner.rotation_mode
        _key_track(dice, built, owner, keying.channel_of(mode), mode, first, length)
        if owner == obj and mode != "AXIS_ANGLE" and dice.chance(0.12):
            _key_track(dice, built, owner, "delta_" + keying.channel_of(mode), mode, first, length)
        if dice.chance(0.06):
            other = "XYZ" if mode == "QUATERNION" else "QUATERNION"
            _key_track(dice, built, owner, keying.channel_of(other), other, first, length)
        if dice.chance(0.25):
            built.story.append(
                f"  {action.name} / {owner.name} / location: {keying.key_location(dice, owner, first, length)}"
            )
    return action


def in_nla_editor(operator, strips):
    """Transitions and meta strips can be made by an operator alone."""
    for obj in bpy.data.objects:
        for track in obj.animation_data.nla_tracks if obj.animation_data else ():
            for strip in track.strips:
                strip.select = strip in strips
    window = bpy.context.window_manager.windows[0]
    area = window.screen.areas[0]
    area.type = "NLA_EDITOR"
    area.spaces.active.dopesheet.show_only_selected = False
    with bpy.context.temp_override(window=window, area=area):
        operator()


def _new_strip(dice, built, obj, track, start, is_lowest):
    _new_action(dice, built, obj, dice.pick(1, 1, 0, 5), dice.randint(4, 8))
    strip = push_down(obj, start, track)
    strip.blend_type = "REPLACE" if is_lowest and dice.chance(0.8) else dice.choice(BLEND_TYPES)
    strip.extrapolation = dice.pick("HOLD", "HOLD_FORWARD", "NOTHING")
    strip.use_reverse = dice.chance(0.12)
    if dice.chance(0.2):
        strip.repeat = dice.pick(2, 2, 1.5)
    if dice.chance(0.2):
        strip.scale = dice.pick(0.5, 1.5, 2)
    if dice.chance(0.15):
        strip.use_animated_influence = True
        points = strip.fcurves.find("influence").keyframe_points
        points[0].co.y = strip.influence = dice.pick(0.3, 0.5, 0.8)
        if dice.chance(0.4):
            points.insert(strip.frame_end, 1.0)
        strip.fcurves.find("influence").update()
    elif dice.chance(0.4):
        strip.blend_in, strip.blend_out = dice.pick((2, 0), (0, 2), (1, 1))
    return strip


def _new_stack(dice, built, obj, first):
    for level in range(dice.pick(1, 2, 2)):
        track = obj.animation_data.nla_tracks.new()
        strips = [_new_strip(dice, built, obj, track, first + dice.randint(0, 4 * level), level == 0)]
        if dice.chance(0.35):
            start = int(strips[0].frame_end) + dice.randint(2, 4)
            strips.append(_new_strip(dice, built, obj, track, start, level == 0))
            if dice.chance(0.65):
                in_nla_editor(bpy.ops.nla.transition_add, strips)
        if dice.chance(0.15):
            in_nla_editor(bpy.ops.nla.meta_add, list(track.strips))
        track.mute = dice.chance(0.08)
    if dice.chance(0.3):
        _new_action(dice, built, obj, first, dice.randint(6, 12))
        obj.animation_data.action_blend_type = dice.choice(BLEND_TYPES)
        obj.animation_data.action_influence = dice.pick(1, 1, 0.5)


def _share_action(dice, obj, lender, first):
    obj.rotation_mode = lender.rotation_mode
    obj.animation_data.action = lender.animation_data.action
    if HAS_SLOTS:
        obj.animation_data.action_slot = lender.animation_data.action_slot
    if dice.chance(0.5):
        push_down(obj, first + 2).blend_in = dice.pick(0, 2)


def _add_driver(dice, built, obj, source):
    """On a rotation or a location; from the frame, or from a rotation of the source."""
    owner = dice.choice(_owners(obj))
    channel = dice.pick("location", keying.channel_of(owner.rotation_mode))
    driver = owner.driver_add(channel, 1).driver
    driver.expression = read = "frame * 0.05"
    if source:
        leader, variable = dice.choice(_owners(source)), driver.variables.new()
        driver.expression = "var * 0.5"
        variable.type = dice.pick("SINGLE_PROP", "TRANSFORMS")
        target = variable.targets[0]
        target.id = source
        target.data_path = leader.path_from_id(keying.channel_of(leader.rotation_mode)) + "[2]"
        target.bone_target = leader.name if source.pose else ""
        target.transform_type, target.transform_space = "ROT_Z", dice.pick("TRANSFORM_SPACE", "LOCAL_SPACE")
        read = f"{source.name} {target.data_path} as {variable.type} in {target.transform_space}"
    built.story.append(f"  driver on {owner.name} {channel}[1]: {read}")


def _add_constrained(dice, built, first):
    """An object that an Action constraint turns, as a lever moves one unit along X for each frame of the action."""
    obj, lever = empty(_mode(dice), "Puppet"), empty("XYZ", "Lever")
    built.story.append(f"Puppet ({obj.rotation_mode}), by an Action constraint")
    length, data = dice.randint(6, 10), obj.animation_data_create()
    constraint = obj.constraints.new("ACTION")
    constraint.action = _new_action(dice, built, obj, 1, length)
    if HAS_SLOTS:
        constraint.action_slot = data.action_slot
    data.action = None
    constraint.target, constraint.transform_channel = lever, "LOCATION_X"
    constraint.frame_start, constraint.frame_end, constraint.min, constraint.max = 1, 1 + length, 0, length
    lever.animation_data_create().action = bpy.data.actions.new("Pull")
    keying.new_curve(lever, "location", 0, [first, first + length], [0, length], ["LINEAR"] * 2)


def _add_follower(dice, built, objects, first):
    """A constraint on the last object, which no driver reads, or on a new one that has no keys."""
    constrain = dice.pick(constraining.inverse_kinematics, constraining.child_of, constraining.copy_rotation)
    needs_bones = constrain is not constraining.child_of
    *leaders, obj = objects
    if (needs_bones and not obj.pose) or dice.chance(0.3):
        leaders, obj = objects, _new_object(dice, "Follower", needs_bones or dice.chance(0.5))
    if not leaders or dice.chance(0.4):
        leaders = [_new_object(dice, "Control", dice.chance(0.3))]
        built.story.append(f"Control ({'rig' if leaders[0].pose else leaders[0].rotation_mode})")
        _new_action(dice, built, leaders[0], first, dice.randint(8, 14))
    built.story.append(constrain(dice, dice.choice(_owners(obj)), dice.choice(_owners(dice.choice(leaders)))))


def _strip_story(strip, depth):
    words = [f"f{strip.frame_start:g} to f{strip.frame_end:g}", strip.blend_type, strip.extrapolation]
    usual = {"repeat": 1, "scale": 1, "blend_in": 0, "blend_out": 0, "use_reverse": 0, "use_animated_influence": 0}
    words += [f"{name} {getattr(strip, name):g}" for name, value in usual.items() if getattr(strip, name) != value]
    yield f"{'  ' * depth}{strip.action.name if strip.action else strip.type}: {', '.join(words)}"
    for child in strip.strips:
        yield from _strip_story(child, depth + 1)


def _stack_story(data):
    for track in data.nla_tracks:
        yield "  NLA track" + ", muted" * track.mute
        for strip in track.strips:
            yield from _strip_story(strip, 2)
    if data.action:
        yield f"  active: {data.action.name}, {data.action_blend_type}, influence {data.action_influence:g}"


def build(dice):
    """Replace the open scene by a random one."""
    _clear()
    scene, built, objects = bpy.context.scene, Built(), []
    first = dice.pick(1, 1, 1, 0, 11)
    scene.frame_start, scene.frame_end = first, first + dice.randint(10, 16)
    scene.render.fps, scene.render.fps_base = dice.pick(24, 24, 25, 30), 1
    built.story.append(f"f{scene.frame_start} to f{scene.frame_end} at {scene.render.fps} fps")
    for number in range(dice.pick(1, 1, 2)):
        obj, earlier = _new_object(dice, f"Thing{number}", dice.chance(0.3)), objects[-1] if objects else None
        built.story.append(f"{obj.name} ({'rig' if obj.pose else obj.rotation_mode})")
        if earlier and earlier.animation_data.action and not (earlier.pose or obj.pose) and dice.chance(0.4):
            _share_action(dice, obj, earlier, first)
        elif dice.chance(0.45):
            _new_stack(dice, built, obj, first)
        else:
            _new_action(dice, built, obj, first + dice.pick(0, 0, 0, 2, -3), dice.randint(6, 14))
        if dice.chance(0.35 if earlier else 0.05):
            _add_driver(dice, built, obj, earlier)
        built.story += _stack_story(obj.animation_data)
        objects.append(obj)
    if dice.chance(0.1):
        _add_constrained(dice, built, first)
    if (rigging := dice.apart("constraints")).chance(0.4):
        _add_follower(rigging, built, objects, first)
    scene.frame_set(first)
    return built
