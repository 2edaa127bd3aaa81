"""Opening a layer, composing its stage, and saving it. The layer is a copy in memory that no other program shares."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from ...animation.names import printable
from ..files import write_whole
from . import package
from .library import Pcp, Sdf, Usd, UsdUtils, quietly

_KINDS = {b"#usda": ".usda", b"PXR-USDC": ".usdc", b"PK": ".usdz"}
_QUOTED = re.compile(rb'"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|\'(?:\\.|[^\'\\\n])*\'|@[^@\n]*@')
_PATTERN = re.compile(r"<UDIM>|#|`|://")  # a path that stands for several files, is worked out, or is no file
_MOST_NAMED = 3


def _kind_of(content: bytes) -> str | None:
    return next((kind for start, kind in _KINDS.items() if content.startswith(start)), None)


def _some(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return printable(", ".join(names[:_MOST_NAMED])) + f" and {rest:,} more" * (rest > 0)


@dataclass(frozen=True)
class Origin:
    """The file that a layer was read from."""

    path: Path
    content: bytes
    inner: str  # the root layer's name in a package
    kind: str  # of that layer: ".usda" or ".usdc"
    text: bytes  # of a .usda

    def located(self, asset: str) -> str:
        """A path that the layer names, as one that is right from anywhere. One that USD searches for stays."""
        if not asset or Path(asset).is_absolute() or "://" in asset or asset.startswith("`"):
            return asset
        if self.inner:
            return f"{self.path}[{os.path.normpath(PurePosixPath(self.inner).parent / asset).replace(os.sep, '/')}]"
        beside = os.path.normpath(self.path.parent / asset)
        return beside if asset.startswith(".") or Path(beside.partition("[")[0]).exists() else asset

    @property
    def has_comments(self) -> bool:
        return bool(re.search(rb"#|//|/\*", _QUOTED.sub(b"", self.text.partition(b"\n")[2])))


def copy_of(layer: Any) -> Any:
    copy = Sdf.Layer.CreateAnonymous(".usdc")
    copy.TransferContent(layer)
    return copy


def specs_of(layer: Any) -> list[Any]:
    """Those of all its prims and properties, in variants too."""
    paths: list[Any] = []
    layer.Traverse(Sdf.Path.absoluteRootPath, paths.append)
    specs = (layer.GetObjectAtPath(path) for path in paths if not path.IsTargetPath())
    return [spec.primSpec if isinstance(spec, Sdf.VariantSpec) else spec for spec in specs if spec]


def _with_paths(layer: Any, change: Callable[[str], str]) -> Any:
    copy = copy_of(layer)
    UsdUtils.ModifyAssetPaths(copy, change)
    return copy


class Document:
    """Never changed. `played` is the layer with paths that resolve from memory, and is the root of `stage`."""

    def __init__(self, layer: Any, origin: Origin) -> None:
        self.layer, self.origin, self.specs = layer, origin, specs_of(layer)
        self.has_clips = any(isinstance(spec, Sdf.PrimSpec) and spec.HasInfo("clips") for spec in self.specs)
        needs_others = self.has_clips or any(layer.GetCompositionAssetDependencies())
        with quietly("USD cannot put it together"):
            self.played = _with_paths(layer, origin.located) if needs_others else layer
            self.stage = Usd.Stage.Open(self.played, None)
        self.warnings = self._missing_parts()

    def _missing_parts(self) -> list[str]:
        """Raises for those that may change all that plays."""
        missing = []
        for error in getattr(self.stage, "GetCompositionErrors", list)():
            named = re.findall(r"@([^@]+)@", str(error))
            files = list(dict.fromkeys(name for name in named if not name.startswith("anon:")))
            if error.errorType in (Pcp.ErrorType_ArcCycle, Pcp.ErrorType_SublayerCycle):
                where = _some(files) or str(error.rootSite.path)
                raise ValueError(f"its references or sublayers form a cycle, through {where}: take one of them out")
            if error.errorType == Pcp.ErrorType_InvalidSublayerPath:
                raise ValueError(f"its sublayer {_some(files[:1])} is missing or unreadable: put it back, or remove it")
            if error.errorType == Pcp.ErrorType_InvalidAssetPath:
                missing += files[:1]
        missing = list(dict.fromkeys(missing))
        return [f"it refers to {_some(missing)}, which cannot be opened, so that was left out"] * bool(missing)

    @cached_property
    def assets(self) -> list[str]:
        """The paths of the files that it names, as it gives them."""
        found = dict.fromkeys(self.layer.GetCompositionAssetDependencies())
        for spec in self.specs:
            if isinstance(spec, Sdf.AttributeSpec) and spec.typeName.scalarType == Sdf.ValueTypeNames.Asset:
                values = [spec.default, *spec.GetInfo("timeSamples").values()]
                for value in filter(None, values):
                    found |= dict.fromkeys(own.path for own in (value if spec.typeName.isArray else [value]))
            elif isinstance(spec, Sdf.PrimSpec) and spec.HasInfo("clips"):
                for clips in spec.GetInfo("clips").values():
                    found |= dict.fromkeys(own.path for own in clips.get("assetPaths", ()))
                    found[clips.get("templateAssetPath", "")] = None
        return list(filter(None, found))


def read(path: Path) -> Document:
    path, content = path.absolute(), path.read_bytes()
    claimed, actual = path.suffix.lower(), _kind_of(content)
    if not content:
        raise ValueError("the file is empty")
    if actual is None:
        raise ValueError(f"it is not a {claimed} file: it does not start as one")
    if actual != claimed and (claimed != ".usd" or actual == ".usdz"):
        raise ValueError(f"it is named {claimed} but looks like a {actual} file: rename it")
    inner, root = package.root_of(content) if actual == ".usdz" else ("", content)
    kind, problem = _kind_of(root) or ".usdc", "it is truncated or damaged: copy or export it again"
    with quietly(problem):
        layer = Sdf.Layer.OpenAsAnonymous(f"{path}[{inner}]" if inner else str(path))
    if not layer:
        raise ValueError(problem)
    return Document(layer, Origin(path, content, inner, kind, root if kind == ".usda" else b""))


def _encoded(layer: Any, kind: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"layer{kind}")
        layer.Export(str(path))
        return path.read_bytes()


def _packed(layer: Any, origin: Origin) -> bytes:
    """A new package, with the files that the layer names."""
    with tempfile.TemporaryDirectory() as folder:
        root, packed = Path(folder, f"{origin.path.stem}.usdc"), Path(folder, "packed.usdz")
        _with_paths(layer, origin.located).Export(str(root))
        if not UsdUtils.CreateNewUsdzPackage(str(root), str(packed)) or not packed.exists():
            raise ValueError("it cannot be packed with the files that it names: put back the missing ones")
        return packed.read_bytes()


def _lost_paths(document: Document, target: Path) -> list[str]:
    """Those that lead to a file from the input, and not from `target`."""
    origin, lost = document.origin, []
    if not origin.inner and target.absolute().parent == origin.path.parent:
        return []
    packed = package.names_in(origin.content) if origin.inner else []
    for asset in document.assets:
        name = Path(os.path.normpath(_PATTERN.split(asset.partition("[")[0])[0] + "*" * bool(_PATTERN.search(asset))))
        if name.is_absolute() or "://" in asset:
            continue
        here, there = (any((own.parent / name.parent).glob(name.name)) for own in (origin.path, target))
        if not there and (any(PurePosixPath(own).match(name.name) for own in packed) if origin.inner else here):
            lost.append(asset)
    return lost


def write(document: Document, layer: Any | None, path: Path) -> list[str]:
    """`layer` takes the place of the document's, unless nothing has changed. Returns warnings."""
    origin, suffix, warnings = document.origin, path.suffix.lower(), []
    if suffix not in (".usd", *_KINDS.values()):
        raise ValueError(f"{path.name} must end in .usd, .usda, .usdc or .usdz")
    kind = suffix if suffix in (".usda", ".usdc") else origin.kind
    if layer is None and kind == origin.kind and (suffix == ".usdz") == bool(origin.inner):
        content = origin.content
    else:
        with quietly("USD cannot write it"):
            if suffix == ".usdz" and not origin.inner:
                content = _packed(layer or document.layer, origin)
            else:
                content = _encoded(layer or document.layer, kind)
        content = package.with_root(origin.content, content) if suffix == ".usdz" and origin.inner else content
        warnings += ["its comments are lost, since USD writes the text anew: keep the input"] * origin.has_comments
    if suffix != ".usdz" and (lost := _lost_paths(document, path)):
        remedy = "write a .usdz" if origin.inner else "write it beside its input, or copy those files along"
        warnings.append(f"from where the output is, it does not find {_some(lost)}: {remedy}")
    write_whole(path, content)
    return warnings
