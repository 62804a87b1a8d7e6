"""A digest tells whether data or a user's function changed between two runs.

Checkpoints store digests, so a change in what is hashed would make them refuse their own studies.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from parametric_ineq._base.progress import without_progress

_PLAIN = (type(None), bool, int, float, complex, str, bytes)


@functools.cache
def is_library(module: str | None) -> bool:
    """Whether a module is installed code, which is known by its name. Only the user's own code is read."""
    top = str(module).partition(".")[0]
    if top == "__main__":
        return False
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    installed = (
        file.startswith(sysconfig.get_path("purelib")) or "site-packages" in file or "dist-packages" in file
    )
    return installed or top == "parametric_ineq" or top in sys.stdlib_module_names


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


class _Digest:
    """A digest walks through a value and all that it refers to, and feeds each part to a hash."""

    def __init__(self, root: object) -> None:
        self.root = root
        self.hash = hashlib.sha256()
        self.open: list[int] = []  # the ids of the values that we are inside, which ends a cycle
        self.in_library = False

    def text(self, *words: object) -> None:
        self.hash.update(repr(words).encode(errors="backslashreplace"))

    def add(self, *items: Any) -> None:
        for item in items:
            if type(item) in _PLAIN:
                self.text(item)
            elif id(item) in self.open or len(self.open) > 60:
                self.text("again")
            else:
                self.open.append(id(item))
                self._compound(item)
                self.open.pop()

    def _compound(self, item: Any) -> None:
        """Add an item that has parts, by its kind."""
        if isinstance(item, Mapping):
            self.text("mapping", len(item))
            for key, value in list(item.items()):
                self.add(key, value)
        elif isinstance(item, list | tuple):
            self.text("sequence", len(item))
            self.add(*item)
        elif isinstance(item, set | frozenset):
            self.text("set", sorted(map(digest, item)))
        elif isinstance(item, CodeType):
            self.add(item.co_code, item.co_consts, item.co_names, item.co_varnames)
        elif isinstance(item, FunctionType):
            self._function(item)
        elif isinstance(item, MethodType):
            self.add(item.__func__, item.__self__)
        elif isinstance(item, functools.partial):
            self.add(item.func, item.args, item.keywords)
        elif isinstance(item, property):
            self.add(item.fget)
        elif isinstance(item, ModuleType):
            self.text("module", item.__name__)
        elif isinstance(item, type):
            self._class(item)
        elif hasattr(type(item), "__array__"):
            self._array(item)
        else:
            self._object(item)

    def _array(self, item: Any) -> None:
        array = np.asarray(item)
        self.text("array", array.dtype.str, array.shape, list(map(str, getattr(item, "columns", ()))))
        if hasattr(item, "loc"):
            self.add(item.index)
        if array.dtype.hasobject:
            self.add(array.tolist())
        else:
            self.hash.update(array.tobytes())

    def _function(self, function: FunctionType) -> None:
        """Hash a function's code, defaults and closure, and the globals and members of modules that it names."""
        function = without_progress(function)  # that wrapper changes no result
        library = is_library(function.__globals__.get("__name__"))
        if library and function is not self.root:
            self.add(function.__qualname__, getattr(function, "__wrapped__", None))
            return
        self.add(function.__code__, function.__defaults__, function.__kwdefaults__)
        referenced = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                referenced.append(cell.cell_contents)
        instructions = [] if library else list(_instructions(function.__code__))
        names = {
            instruction.argval
            for instruction in instructions
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        }
        referenced += [function.__globals__[name] for name in sorted(names & function.__globals__.keys())]
        self.add(referenced)
        attributes = {
            instruction.argval
            for instruction in instructions
            if instruction.opname in ("LOAD_ATTR", "LOAD_METHOD")
        }
        visited = set()
        for module in referenced:
            if isinstance(module, ModuleType) and module not in visited and not is_library(module.__name__):
                visited.add(module)
                members = [vars(module)[name] for name in sorted(attributes & vars(module).keys())]
                self.add(members)
                # The loop goes on into these, which follows package.module.name.
                referenced += members

    def _class(self, kind: type) -> None:
        self.text("class", kind.__qualname__)
        for base in kind.__mro__:
            if not is_library(base.__module__):
                for name, member in vars(base).items():
                    if inspect.isfunction(member) or not name.startswith(("__", "_abc_")):
                        self.add(name, member)

    def _object(self, item: Any) -> None:
        """Add an instance, by its class and its state."""
        wrapped = inspect.getattr_static(item, "__wrapped__", None)
        if wrapped:
            wrapped = item.__wrapped__  # as a descriptor gives it
        self.add(type(item), wrapped)
        state = dict(getattr(item, "__dict__", {}))
        if not is_library(type(item).__module__):
            slots = [name for base in type(item).__mro__ for name in vars(base).get("__slots__", ())]
            self.add(state, [getattr(item, name, None) for name in slots])
        elif not state:
            shown = repr(item)
            self.text("" if "0x" in shown else shown)
        elif type(item).__module__.startswith("parametric_ineq"):
            self.add({name: state.get(name) for name in getattr(item, "__dataclass_fields__", ())})
        elif not self.in_library:
            # A library object's public settings, but not the caches and registries that it points to.
            self.in_library = True
            self.add({name: value for name, value in state.items() if not name.startswith("_")})
            self.in_library = False


def digest(item: object) -> str:
    """Return the digest of a value. That of a function covers its code and the values and functions that it names."""
    state = _Digest(item)
    state.add(item)
    return state.hash.hexdigest()[:32]
