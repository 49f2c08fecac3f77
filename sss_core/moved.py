"""Keep the names of earlier releases working, by an import hook that reads the table in ``moved.toml``.

An old module path imports as the module that took its place, so pickles and patches reach the real thing.
When a module is loaded, it is given the old names of its contents, of their members and of their keywords.
Every path in the table leaves out ``sss_core.``.
"""

import inspect
import sys
import tomllib
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

Renames = Mapping[str, str]
"""Each old name, with the new one."""

_TABLE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
MODULES: Renames = _TABLE["modules"]
NAMES: Mapping[str, Renames] = _TABLE["names"]
"""The renamed contents of each module. A new name is written ``module:name`` if it is in another module."""
MEMBERS: Mapping[str, Mapping[str, Renames]] = _TABLE["members"]
"""The renamed members, by module and then by class."""
KEYWORDS: Mapping[str, Mapping[str, Renames]] = _TABLE["keywords"]
"""The renamed parameters, by module and then by function."""
_EMPTIED: Sequence[str] = _TABLE["emptied"]
"""The old packages whose modules went several ways, so that no one package takes their place."""
_OLD_PARENTS = {path.rpartition(".")[0] for path in MODULES}
_CHANGED = {*NAMES, *MEMBERS, *KEYWORDS, *_OLD_PARENTS} - {*MODULES, *_EMPTIED}
"""The present modules that must answer to some old name."""


def new_path(path: str) -> str | None:
    """Return where a module went, or None if it has not moved."""
    return MODULES.get(path)


def is_moved(path: str) -> bool:
    return path in _EMPTIED or path in MODULES


def _look_up_old_name(module: ModuleType, name: str) -> Any:
    """Serve as a module's ``__getattr__``, for the names and the submodules that it used to have."""
    path = module.__name__.removeprefix("sss_core.")
    old_names = NAMES.get(path, {})
    if name == "__all__":
        return [public for public in (*vars(module), *old_names) if not public.startswith("_")]
    if name in old_names:
        home, _, new_name = old_names[name].rpartition(":")
        return reduce(getattr, new_name.split("."), import_module(f"sss_core.{home or path}"))
    if is_moved(f"{path}.{name}"):
        return import_module(f"{module.__name__}.{name}")
    raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")


class _MemberAlias:
    """A descriptor that reads and writes a member of a class under its old name."""

    def __init__(self, new_name: str) -> None:
        self._new_name = new_name

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return getattr(owner, self._new_name, self)
        return getattr(instance, self._new_name)

    def __set__(self, instance: Any, value: Any) -> None:
        setattr(instance, self._new_name, value)


def _with_new_keys(values: Mapping[str, Any], renames: Renames) -> dict[str, Any]:
    """Return ``values`` with old keys renamed.

    If both are present, as when ``dataclasses.replace`` is given an old keyword, the old key's value wins.
    """
    kept = {key: value for key, value in values.items() if key not in renames}
    return kept | {renames[key]: value for key, value in values.items() if key in renames}


def _add_old_members(owner: Any, renames: Renames) -> None:
    """Give a class its members' old names, and let it read pickles that hold those."""
    for old_name, new_name in renames.items():
        setattr(owner, old_name, _MemberAlias(new_name))
    restore = getattr(owner, "__setstate__", lambda instance, state: instance.__dict__.update(state))
    owner.__setstate__ = lambda instance, state: restore(instance, _with_new_keys(state, renames))


def _taking_old_keywords(function: Callable[..., Any], renames: Renames) -> Callable[..., Any]:
    """Wrap a function so that it takes its old keywords as well, and shows those in its signature."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **(_with_new_keys(keywords, renames) if keywords else keywords))

    old_names, signature = {new: old for old, new in renames.items()}, inspect.signature(function)
    parameters = [item.replace(name=old_names.get(name, name)) for name, item in signature.parameters.items()]
    call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return call


def _add_old_keywords(module: ModuleType, qualified_name: str, renames: Renames) -> None:
    """Replace a function, or a method named as ``Class.method``, by one that takes its old keywords too."""
    *classes, name = qualified_name.split(".")
    owner = reduce(getattr, classes, module)
    member = inspect.getattr_static(owner, name)
    if isinstance(member, classmethod | staticmethod):
        setattr(owner, name, type(member)(_taking_old_keywords(member.__func__, renames)))
    else:
        setattr(owner, name, _taking_old_keywords(member, renames))


class _LoaderWithOldNames(SourceFileLoader):
    """A loader that runs a present module as usual, and then adds its old names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        path = module.__name__.removeprefix("sss_core.")
        vars(module)["__getattr__"] = partial(_look_up_old_name, module)
        for name, renames in MEMBERS.get(path, {}).items():
            _add_old_members(getattr(module, name), renames)
        for name, renames in KEYWORDS.get(path, {}).items():
            _add_old_keywords(module, name, renames)


class _ImportHook:
    """The finder of every module in the table, which is also the loader of those at old paths."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        package, _, inner_path = name.partition(".")
        if package != "sss_core":
            return None
        if is_moved(inner_path):
            return ModuleSpec(name, self, is_package=inner_path in _EMPTIED)  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if inner_path in _CHANGED else None
        if spec and spec.origin:
            spec.loader = _LoaderWithOldNames(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        path = module.__name__.removeprefix("sss_core.")
        if path in _EMPTIED:
            vars(module)["__getattr__"] = partial(_look_up_old_name, module)
        else:
            sys.modules[module.__name__] = import_module(f"sss_core.{MODULES[path]}")


def install() -> None:
    """Put the hook ahead of Python's own finders. It affects only modules that are imported afterwards."""
    sys.meta_path.insert(0, _ImportHook())
