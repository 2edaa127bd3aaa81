"""Quaternion arithmetic and rotation curves in plain NumPy: `import quatinterp_core as qi`.

Quaternions are arrays of shape `(..., 4)`, scalar first. Angles are radians. Time is on axis 0, and any axes between
are independent tracks. Inputs are never modified, and bad input raises `ValueError`.

The names in `__all__`, here and in `quatinterp_core.gltf`, are public. Every other module is internal.
"""

import typing as _typing
from importlib import import_module as _import_module

from .algebra.arithmetic import conjugate, inverse, multiply, norm, normalize
from .algebra.conversions import from_matrix, from_rotvec, to_matrix, to_rotvec
from .algebra.euler import from_euler, to_euler
from .algebra.geometry import angle_between, exp, log, power, rotate, slerp
from .algebra.means import mean, mean_matrix
from .algebra.signs import fix_flips

# These load on first use, to keep the import quick.
_LAZY = {
    "smooth": ".curves.smoothed_curve",
    "Asset": ".formats.asset",
    "load": ".formats.asset",
    "Clip": ".formats.arrays.sampling",
    "from_arrays": ".formats.asset",
    "aim_curve": ".curves.aim",
    "DirectionCurve": ".curves.directions",
    "interpolate_directions": ".curves.directions",
    "resample_many": ".curves.many",
    "MatrixCurve": ".curves.matrices",
    "interpolate_matrices": ".curves.matrices",
    "ConvergenceError": ".curves.newton",
    "Curve": ".curves.rotations",
    "interpolate": ".curves.rotations",
    "FittedKeys": ".fitting.fit_keys",
    "FittedTracks": ".fitting.fit_keys",
    "fit_keys": ".fitting.fit_keys",
    "fix_euler": ".jobs.faults.repair",
}

if _typing.TYPE_CHECKING:
    from .curves.aim import aim_curve
    from .curves.directions import DirectionCurve, interpolate_directions
    from .curves.many import resample_many
    from .curves.matrices import MatrixCurve, interpolate_matrices
    from .curves.newton import ConvergenceError
    from .curves.rotations import Curve, interpolate
    from .curves.smoothed_curve import smooth
    from .fitting.fit_keys import FittedKeys, FittedTracks, fit_keys
    from .formats.arrays.sampling import Clip
    from .formats.asset import Asset, from_arrays, load
    from .jobs.faults.repair import fix_euler
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals().setdefault(name, getattr(_import_module(_LAZY[name], __name__), name))

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY})


__version__ = "3.0.0"

__all__ = [
    "Asset",
    "Clip",
    "ConvergenceError",
    "Curve",
    "DirectionCurve",
    "FittedKeys",
    "FittedTracks",
    "MatrixCurve",
    "aim_curve",
    "angle_between",
    "conjugate",
    "exp",
    "fit_keys",
    "fix_euler",
    "fix_flips",
    "from_arrays",
    "from_euler",
    "from_matrix",
    "from_rotvec",
    "interpolate",
    "interpolate_directions",
    "interpolate_matrices",
    "inverse",
    "load",
    "log",
    "mean",
    "mean_matrix",
    "multiply",
    "norm",
    "normalize",
    "power",
    "resample_many",
    "rotate",
    "slerp",
    "smooth",
    "to_euler",
    "to_matrix",
    "to_rotvec",
]
