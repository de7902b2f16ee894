"""Import a cost's module so that two scenarios, each beside a `cost.py` of its own, get their own.

Python keeps one module for each name. So the modules of a scenario's folder are imported inside a
package that is private to that folder, and their own `import` statements are led there too.
"""

from __future__ import annotations

import builtins
import importlib
import importlib.util
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_INSTALLED = frozenset(("site-packages", "dist-packages"))
_lock = threading.RLock()
_homes: dict[tuple[str | None, str], Home] = {}


@contextmanager
def modules_beside(folder: str | None) -> Iterator[Home]:
    """Yield the home of a scenario in `folder`, for importing and building its costs.

    Inside the block its folders are also on `sys.path`, for `importlib` and `pickle`, which no
    `import` statement leads. Afterwards `sys.path` and the plain module names are as before.
    """
    with _lock:
        key = (folder and os.path.realpath(folder), os.getcwd())
        if key not in _homes:
            _homes[key] = Home(f"_drgne_costs_{len(_homes)}", *key)
        with _homes[key].on_path():
            yield _homes[key]


class Home:
    """The modules beside one scenario and in the working folder.

    A name is looked for in the standard library and the installed packages, beside the scenario,
    on the rest of Python's path, and in the working folder, in this order.
    """

    def __init__(self, package: str, folder: str | None, working: str) -> None:
        self._package, self._folder = package, folder
        self._folders = list(dict.fromkeys(filter(None, (folder, working))))
        self._off_path: list[str] = []
        self._private: dict[str, bool] = {}
        self._builtins = {**vars(builtins), "__import__": self._import_statement}
        spec = ModuleSpec(package, None, is_package=True)
        spec.submodule_search_locations = self._folders
        sys.modules[package] = importlib.util.module_from_spec(spec)
        sys.meta_path.insert(0, self)
        importlib.invalidate_caches()

    def module(self, name: str) -> ModuleType:
        """Return the module that a scenario means by `name`."""
        return importlib.import_module(f"{self._package}.{name}" if self._is_private(name) else name)

    @contextmanager
    def on_path(self) -> Iterator[None]:
        """Put the folders at the end of `sys.path`, and afterwards forget what was found through that."""
        listed = {os.path.realpath(entry) for entry in sys.path if isinstance(entry, str)}
        self._off_path = lent = [folder for folder in self._folders if folder not in listed]
        known = set(sys.modules)
        sys.path.extend(lent)
        try:
            yield
        finally:
            for folder in lent:
                with suppress(ValueError):
                    sys.path.remove(folder)
            new = set(sys.modules) - known
            found = {name for name in new if "." not in name and _folder_of(_usual_spec(name)) in lent}
            for name in new:
                if name.partition(".")[0] in found:
                    del sys.modules[name]

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Find a private module as Python would, but with our `import`. Python's import system calls this."""
        if not name.startswith(f"{self._package}."):
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin, self._builtins)
        return spec

    def _import_statement(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if level or not self._is_private(name):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self._package}.{name.partition('.')[0]}"]

    def _is_private(self, name: str) -> bool:
        top = name.partition(".")[0]
        if top not in self._private:
            own = PathFinder.find_spec(top, self._folders)
            if own is None:
                return False
            self._private[top] = self._prefers(own, _usual_spec(top))
        return self._private[top]

    def _prefers(self, own: ModuleSpec, usual: ModuleSpec | None) -> bool:
        """Tell whether a module of ours is taken, and not the one that a plain `import` would give."""
        if usual is None:
            return True
        ours, theirs = _folder_of(own), _folder_of(usual)
        if ours == theirs:  # the user's program can import it too, and then both should have the same one
            return ours in self._off_path
        if theirs is None or own.name in (*sys.stdlib_module_names, "drgne_ros"):
            return False
        is_mere_folder = own.origin is None and usual.origin is not None
        return ours == self._folder and not is_mere_folder and _INSTALLED.isdisjoint(theirs.split(os.sep))


class _Loader(SourceFileLoader):
    """Runs a module with other built-in functions. Imports inside its functions use them too, however late."""

    def __init__(self, name: str, path: str, names: dict[str, Any]) -> None:
        super().__init__(name, path)
        self._names = names

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._names
        super().exec_module(module)


def _usual_spec(name: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(name)
    except ValueError:  # a module that was made by hand
        return ModuleSpec(name, None)


def _folder_of(spec: ModuleSpec | None) -> str | None:
    """Return the entry of a search path in which a top-level module lies."""
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or ()), spec.origin if spec.has_location else None)
    return place and os.path.realpath(os.path.dirname(place))
