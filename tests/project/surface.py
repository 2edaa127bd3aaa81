"""The public surface as plain data, read through public names alone."""

import dataclasses
import importlib
import inspect
import json
import re
import subprocess
import sys

MODULES = ("quatinterp_core", "quatinterp_core.gltf", "quatinterp_blender", "quatinterp_blender.api")
_PROTOCOLS = ("__call__", "__len__", "__getitem__", "__iter__")
# argparse has no public way to list a parser's flags, so they are read as the command line starts to parse.
_LIST_FLAGS = """
import argparse, json, runpy, sys

def describe(parser, *_, **__):
    (commands,) = [action.choices for action in parser._actions if isinstance(action.choices, dict)]
    flags = {
        name: {
            flag: {"default": action.default, "required": action.required, "values": action.nargs,
                   "choices": sorted(action.choices or ())}
            for action in command._actions for flag in action.option_strings
        }
        for name, command in commands.items()
    }
    print(json.dumps(flags))
    sys.exit()

argparse.ArgumentParser.parse_known_args = describe
runpy.run_module("quatinterp_blender", run_name="__main__")
"""


def _parameters(function):
    """Each as it is written in a signature, with `*` before a keyword-only one."""
    written = []
    for parameter in inspect.signature(function).parameters.values():
        mark = "*" if parameter.kind is parameter.KEYWORD_ONLY else ""
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        written.append(mark + parameter.name + re.sub(r"np\.float64\((.*)\)", r"\1", default))
    return " ".join(written)


def _members(cls):
    """Methods with their parameters, and None for attributes. Records are also built, and so have parameters too."""
    if issubclass(cls, Exception):
        return {f"is a {base.__name__}": None for base in cls.__mro__[1:-1] if base.__module__ == "builtins"}
    members = {}
    for name in dir(cls):
        value = inspect.getattr_static(cls, name)
        if name in _PROTOCOLS or not name.startswith("_"):
            is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
            members[name] = _parameters(getattr(cls, name)) if is_method else None
    if dataclasses.is_dataclass(cls):
        members |= {field.name: None for field in dataclasses.fields(cls) if not field.name.startswith("_")}
    if dataclasses.is_dataclass(cls) or issubclass(cls, tuple):
        members["__init__"] = _parameters(cls)
    return members


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in getattr(module, "__all__", ("register", "unregister")):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = None if inspect.isclass(value) else _parameters(value)
            if inspect.isclass(value):
                found |= {f"{path}.{member}": parameters for member, parameters in _members(value).items()}
    return found


def flags():
    return json.loads(subprocess.run([sys.executable, "-c", _LIST_FLAGS], capture_output=True, check=True).stdout)


def operators(bpy):
    found = {}
    for name in dir(bpy.ops.quatinterp):
        found[name] = {}
        for setting in getattr(bpy.ops.quatinterp, name).get_rna_type().properties:
            if setting.identifier != "rna_type":
                found[name][setting.identifier] = {
                    "type": setting.type,
                    "default": round(setting.default, 7) if setting.type == "FLOAT" else setting.default,
                    "choices": [item.identifier for item in getattr(setting, "enum_items", ())],
                }
    return found
