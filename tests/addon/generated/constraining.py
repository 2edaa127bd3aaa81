"""Constraints that carry one object's motion to another. Each returns words that describe it."""

from tests.addon.scenes import bpy, empty


def _label(owner):
    return owner.name if owner == owner.id_data else f"{owner.id_data.name} / {owner.name}"


def _constrain(dice, owner, kind, leader):
    constraint = owner.constraints.new(kind)
    constraint.target, constraint.influence = leader.id_data, dice.pick(1, 1, 0.5)
    if leader != leader.id_data:
        constraint.subtarget = leader.name
    words = f"  {kind} on {_label(owner)}, after {_label(leader)}, influence {constraint.influence:g}"
    return constraint, words


def copy_rotation(dice, owner, leader):
    constraint, words = _constrain(dice, owner, "COPY_ROTATION", leader)
    constraint.mix_mode = dice.pick("REPLACE", "BEFORE", "AFTER")
    constraint.owner_space = constraint.target_space = dice.pick("WORLD", "LOCAL")
    return f"{words}, {constraint.mix_mode} in {constraint.owner_space}"


def child_of(dice, owner, leader):
    """At a distance from the leader, so that its turns are movements."""
    constraint, words = _constrain(dice, owner, "CHILD_OF", leader)
    constraint.set_inverse_pending = False
    constraint.inverse_matrix.translation = dice.direction() * dice.pick(0.3, 1, 3)
    return words


def inverse_kinematics(dice, owner, leader):
    """The last bone of the owner's rig reaches for a goal that the leader carries, in and out of its reach."""
    goal = empty("XYZ", "Goal")
    goal.parent, goal.location = leader.id_data, dice.direction() * dice.uniform(0.1, 0.35)
    if leader != leader.id_data:
        goal.parent_type, goal.parent_bone = "BONE", leader.name
    bpy.context.view_layer.update()
    constraint, words = _constrain(dice, owner.id_data.pose.bones[-1], "IK", goal)
    constraint.chain_count = dice.pick(2, 2, 1)
    return f"{words}, chain of {constraint.chain_count}; Goal is a child of {_label(leader)}"
