"""What a job has been asked to do in Blender."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from quatinterp_core.animation.selection import Names
from quatinterp_core.jobs.options import BaseOptions
from quatinterp_core.jobs.table import Job

from .fcurves.edit import Edit
from .progress import Meter

if TYPE_CHECKING:
    from bpy.types import Scene


@dataclass(frozen=True)
class Request:
    job: Job
    options: BaseOptions
    target: object  # as the user gave it, and not yet checked
    bones: Names
    copy: bool
    loop: bool  # whether to take each clip as a loop
    scene: Scene
    edit: Edit  # every change goes through it, so that all are taken back if the job fails or is stopped
    meter: Meter
