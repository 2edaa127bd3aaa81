"""Random rotation tracks, as animators and importers key them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from tests.addon.scenes import HAS_SLOTS, PROPERTIES
from tests.motion import ORDERS, wxyz

EASINGS = ("SINE", "QUAD", "CUBIC", "QUART", "QUINT", "EXPO", "CIRC", "BACK", "BOUNCE", "ELASTIC")
TURN = 2 * np.pi


@dataclass
class Spin:
    """A turn about one axis that the animator meant, whatever faults its keys were then given."""

    axis: np.ndarray
    angle: float
    first: float
    last: float


def channel_of(mode):
    return PROPERTIES.get(mode, "rotation_euler")


def new_curve(owner, channel, index, frames, values, interpolations):
    """An F-curve in the active action of the owner's object."""
    obj, path = owner.id_data, owner.path_from_id(channel)
    action = obj.animation_data.action
    if HAS_SLOTS:
        curve = action.fcurve_ensure_for_datablock(obj, path, index=index)
    else:
        curve = action.fcurves.new(path, index=index)
    curve.keyframe_points.add(len(frames))
    for point, frame, value, interpolation in zip(curve.keyframe_points, frames, values, interpolations, strict=False):
        point.co = point.handle_left = point.handle_right = frame, value
        point.interpolation = interpolation
    curve.update()
    return curve


def _frames(dice, first, length, baked):
    if baked:
        return first + np.arange(length + 1.0)
    inner = range(2, length - 1, 2)
    return first + np.array([0, *sorted(dice.sample(inner, dice.randint(0, min(3, len(inner))))), length], float)


def _spelled(vectors, mode):
    """Rotation vectors as a property's values, with no fault between them."""
    if mode == "QUATERNION":
        return wxyz(Rotation.from_rotvec(vectors))
    if mode == "AXIS_ANGLE":
        angles = np.linalg.norm(vectors, axis=1, keepdims=True)
        return np.hstack([angles, vectors / angles])
    return vectors.copy()


def _wander(dice, frames, mode, baked):
    start = dice.direction() * dice.uniform(0.8, 2.6)
    if baked:
        phases = np.outer(frames - frames[0], dice.vector(0.3))
        vectors = start + dice.vector(0.4) * np.sin(phases)
    else:
        vectors = start + np.cumsum([dice.vector(0.35) for _ in frames], axis=0)
    if len(frames) > 2 and dice.chance(0.15):
        held = dice.randrange(1, len(frames))
        vectors[held] = vectors[held - 1]
    return _spelled(vectors, mode)


def _spin(dice, frames, mode, baked, faulty):
    """Quaternions cannot step by half a turn, and nor can angles that are to be wrapped."""
    fastest = 150 if mode == "QUATERNION" or faulty else 200 if baked else 500
    step = np.radians(dice.uniform(30 if baked else 100, fastest)) * dice.pick(-1, 1)
    angles = dice.uniform(-1, 1) + step * np.arange(len(frames))
    axis = np.eye(3)[dice.randrange(3)] if mode in ORDERS else dice.direction()
    if mode == "AXIS_ANGLE":
        values = np.column_stack([angles, np.tile(axis, (len(frames), 1))])
    else:
        values = _spelled(np.outer(angles, axis), mode)
    return values, Spin(axis, angles[-1] - angles[0], frames[0], frames[-1])


def _wrapped(values, mode):
    """As an exporter that spells each pose by itself."""
    if mode == "QUATERNION":
        return values * np.where(values[:, :1] < 0, -1, 1)
    angles = slice(0, 1 if mode == "AXIS_ANGLE" else 3)
    values[:, angles] = (values[:, angles] + np.pi) % TURN - np.pi
    return values


def _respell(dice, values, mode):
    """Spell these poses another way, in place."""
    if mode not in ORDERS:
        values *= -1
    elif dice.chance(0.6):
        values[:, dice.randrange(3)] += dice.pick(-TURN, TURN)
    else:
        values[:, "XYZ".index(mode[1])] *= -1
        values += np.pi


def _interpolations(dice, style, count):
    if style == "easings":
        return [dice.pick("BEZIER", dice.choice(EASINGS)) for _ in range(count)]
    if style == "steps":
        return [dice.pick("CONSTANT", "CONSTANT", "LINEAR", "BEZIER") for _ in range(count)]
    return ["LINEAR" if style == "linear" else "BEZIER"] * count


def _pull_handles(dice, curve):
    for point in curve.keyframe_points:
        if dice.chance(0.6):
            frame, value = point.co
            point.handle_left_type = point.handle_right_type = "FREE"
            point.handle_left = frame - dice.uniform(0.3, 1.5), value + dice.gauss(0, 0.08)
            point.handle_right = frame + dice.uniform(0.3, 1.5), value + dice.gauss(0, 0.08)
    curve.update()


def _add_modifier(dice, curve):
    kind = dice.pick("NOISE", "NOISE", "GENERATOR", "FNGENERATOR", "LIMITS", "STEPPED")
    modifier = curve.modifiers.new(kind)
    if kind == "NOISE":
        modifier.strength, modifier.scale = 0.3, 4
    elif kind == "GENERATOR":
        modifier.use_additive, modifier.coefficients = True, (0.1, 0.01)
    elif kind == "FNGENERATOR":
        modifier.use_additive, modifier.amplitude, modifier.phase_multiplier = True, 0.1, 0.5
    elif kind == "LIMITS":
        modifier.use_max_y, modifier.max_y = True, 0.5
    return f"{kind.lower()} on [{curve.array_index}]"


def _continue(curves, ending):
    mode = "REPEAT" if ending == "cycles" else "REPEAT_OFFSET"
    for curve in curves:
        if ending == "extrapolated":
            curve.extrapolation = "LINEAR"
        else:
            modifier = curve.modifiers.new("CYCLES")
            modifier.mode_before = modifier.mode_after = mode
            curve.update()


def key_rotation(dice, owner, channel, mode, first, length):
    """Key one rotation property. Returns words that describe it, and its `Spin` if it is one."""
    baked, spins, faulty = dice.chance(0.45), dice.chance(0.2), dice.chance(0.4)
    frames = _frames(dice, first, length, baked)
    ending = dice.pick("cycles", "cycles", "offset cycles", "extrapolated") if dice.chance(0.2) else ""
    style = dice.pick("linear", "bezier")
    words = ["baked" if baked else "sparse", f"f{first} to f{first + length}"]

    if spins:
        faulty = faulty and baked  # between sparse keys, nobody can tell a wrapped spin from a turn back
        values, spin = _spin(dice, frames, mode, baked, faulty)
        values = _wrapped(values, mode) if faulty else values
        ending = "" if ending == "cycles" else ending
        words.append(f"spin of {np.degrees(spin.angle):.0f}°" + ", wrapped" * faulty)
    else:
        values, spin = _wander(dice, frames, mode, baked), None
        if not baked or dice.chance(0.1):
            style = dice.pick("linear", "bezier", "bezier", "free handles", "easings", "steps")
        if ending == "cycles" and len(frames) > 2 and dice.chance(0.8):
            values[-1] = values[0]
        if dice.chance(0.15):
            _respell(dice, values, mode)
            words.append("respelled throughout")
        for _ in range(dice.randint(1, 2) * faulty):
            start = dice.randrange(1, len(frames))
            _respell(dice, values[start:], mode)
            words.append(f"respelled from f{frames[start]:g}")

    indices = list(range(values.shape[1]))
    if not spins and dice.chance(0.1):
        indices = sorted(dice.sample(indices, dice.randint(1, len(indices) - 1)))
        words.append(f"only {indices}")
    ragged = not spins and len(frames) > 2 and dice.chance(0.08)
    interpolations = np.array(_interpolations(dice, style, len(frames)))
    curves = []
    for index in indices:
        dropped = [dice.randrange(1, len(frames) - 1)] if ragged and dice.chance(0.5) else []
        kept = np.delete(np.arange(len(frames)), dropped)
        curves.append(new_curve(owner, channel, index, frames[kept], values[kept, index], interpolations[kept]))
        if style == "free handles":
            _pull_handles(dice, curves[-1])

    if ending:
        _continue(curves, ending)
    words += [style, ending, "ragged" * ragged]
    if not spins and dice.chance(0.12):
        words.append(_add_modifier(dice, dice.choice(curves)))
    return ", ".join(filter(None, words)), spin


def key_location(dice, owner, first, length):
    frames = _frames(dice, first, length, baked=dice.chance(0.3))
    style = dice.pick("linear", "bezier", "easings", "steps")
    values = [dice.uniform(-1, 1) for _ in frames]
    new_curve(owner, "location", 0, frames, values, _interpolations(dice, style, len(frames)))
    return f"{len(frames)} keys, {style}"
