"""What a program can name in a copy of the package.

Run from a checkout of a release, this writes what that release promised:
``PYTHONPATH=. python path/to/surface.py > released.json``.
"""

import ast
import dataclasses
import inspect
import json
import pkgutil
from importlib import import_module

import typer

import sss_core


def parameters(function):
    """By name, with ``=`` after those that may be left out and ``*`` before those that need their name."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:  # An exception that takes what its built-in base takes.
        return []
    marks = {"VAR_POSITIONAL": "...", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "*"}
    return [
        marks.get(one.kind.name, "") + one.name + ("" if one.default is one.empty else "=") for one in found
    ]


def members(kind):
    """A class's own public attributes, and the parameters of those that are methods."""
    names = [item.name for item in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = dict.fromkeys(names)
    for name in vars(kind).keys() - found.keys():
        member = getattr(kind, name)
        found[name] = parameters(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def _defined(module):
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from (part.id for part in ast.walk(target) if isinstance(part, ast.Name))


def _describe(value):
    if inspect.isclass(value):
        return {"parameters": parameters(value), "members": members(value)}
    return {"parameters": parameters(value)} if inspect.isfunction(value) else {}


def flags():
    """Each command's flags, and whether each takes a value."""
    commands = typer.main.get_command(import_module("sss_core.cli").app)
    return {
        name: {
            flag: not one.is_flag
            for one in command.params
            for flag in (*one.opts, *one.secondary_opts)
            if flag.startswith("--")
        }
        for name, command in {"": commands, **commands.commands}.items()
    }


def names():
    modules = [import_module(one.name) for one in pkgutil.walk_packages(sss_core.__path__, "sss_core.")]
    found = {"sss_core": {name: _describe(getattr(sss_core, name)) for name in sss_core.__all__}}
    for module in modules:
        public = [name for name in _defined(module) if not name.startswith("_")]
        found[module.__name__] = {name: _describe(getattr(module, name)) for name in public}
    return found


def options():
    return {name: [one.name for one in method.options] for name, method in sss_core.METHODS.items()}


if __name__ == "__main__":
    lines = [f"{json.dumps(module)}: {json.dumps(held)}" for module, held in names().items()]
    body = ",\n".join(lines)
    print(
        f'{{"flags": {json.dumps(flags())},\n"options": {json.dumps(options())},\n"names": {{\n{body}\n}}}}'
    )
