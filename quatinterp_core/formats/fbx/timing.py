"""An FBX file's unit of time, and its frame rate."""

from __future__ import annotations

from ...animation.rates import exact_rate
from .container import Document
from .objects import Properties

_OLD_TICKS, _NEW_TICKS = 46_186_158_000, 141_120_000  # in a second
_OLD_DEFINITION = 127

_CUSTOM = 14
# By `TimeMode`. Where two modes have one rate, the later is the one to write.
_RATES = {
    0: 30,
    7: 30,
    8: 30 / 1.001,
    1: 120,
    2: 100,
    3: 60,
    4: 50,
    5: 48,
    6: 30,
    9: 30 / 1.001,
    10: 25,
    11: 24,
    12: 1000,
    13: 24 / 1.001,
    15: 96,
    16: 72,
    17: 60 / 1.001,
    18: 120 / 1.001,
}


def ticks_per_second(document: Document) -> int:
    header = document.root.child("FBXHeaderExtension")
    version, flags = (header and header.child(name) for name in ("FBXHeaderVersion", "OtherFlags"))
    definition = flags and flags.child("TCDefinition")
    if version and definition and definition.values and any(isinstance(v, int) and v >= 1004 for v in version.values):
        return _OLD_TICKS if definition.values[0] == _OLD_DEFINITION else _NEW_TICKS
    return _NEW_TICKS if document.version >= 8000 else _OLD_TICKS


def rate(settings: Properties) -> float:
    mode, custom = int(settings.number("TimeMode")), settings.number("CustomFrameRate")
    if mode == _CUSTOM and 1e-3 < custom < 1e6:
        return exact_rate(custom)
    return float(_RATES.get(mode, _RATES[0]))


def set_rate(settings: Properties, fps: float) -> None:
    mode = {rate: mode for mode, rate in _RATES.items()}.get(fps, _CUSTOM)
    settings.set("TimeMode", ("enum", ""), mode)
    settings.set("CustomFrameRate", ("double", "Number"), float(fps))
