"""Root motion: remove a body's travel, extract it from the hips to a root, or merge it back."""

from .options import MODES, Options

__all__ = ["MODES", "Options"]
