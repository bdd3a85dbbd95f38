"""Finds a user's classes, and the files beside theirs that they import."""

import ast
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from pgds_proto.errors import InputError

Reference = str | type[Any]
"""A built-in name, `path/to/file.py:Class`, or the class itself."""
IN_MEMORY = "<python>"
"""Stands for the file of a class that has none, such as one from a notebook."""
_NEVER_THE_USERS = frozenset({"pgds_proto", "wire", *sys.stdlib_module_names})


def is_users(reference: Reference) -> bool:
    return not isinstance(reference, str) or ":" in reference


def name_of(reference: Reference) -> str:
    return reference.rpartition(":")[2] if isinstance(reference, str) else reference.__name__


def as_text(reference: Reference) -> str:
    return reference if isinstance(reference, str) else f"{IN_MEMORY}:{reference.__name__}"


def from_option(text: str, option: str) -> str:
    file, _, name = text.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{option}: expected file.py:ClassName; the run names built-in ones")
    if not Path(file).is_file():
        raise InputError(f"{option}: there is no file {file}")
    return f"{Path(file).resolve()}:{name}"


def file_of(reference: Reference) -> Path | None:
    """The file that gives the class when it is loaded alone. A script would also run."""
    if isinstance(reference, str):
        file = reference.rpartition(":")[0]
        return Path(file) if file else None
    module = sys.modules.get(reference.__module__)
    if module is None or module.__name__ == "__main__" or module.__package__:
        return None
    is_there = getattr(module, reference.__name__, None) is reference
    source = getattr(module, "__file__", None) or ""
    return Path(source) if is_there and source.endswith(".py") and Path(source).is_file() else None


def with_siblings(file: Path) -> dict[str, Path]:
    """The file, and those in its folder that it imports at any depth, by their paths from there."""
    found, waiting = {}, [file]
    while waiting:
        path = waiting.pop()
        name = path.relative_to(file.parent).as_posix()
        if name not in found:
            found[name] = path
            for parts in _imports(path, name.split("/")[:-1]):
                waiting += _files_of_module(file.parent, parts)
    return found


def _imports(path: Path, package: list[str]) -> Iterator[list[str]]:
    try:
        tree = ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):
        return  # Loading it will say what is wrong.
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            module = start + (node.module.split(".") if node.module else [])
            yield from ([*module, alias.name] for alias in node.names)


def _files_of_module(folder: Path, parts: list[str]) -> Iterator[Path]:
    for part in parts if parts[0] not in _NEVER_THE_USERS else ():
        candidates = (folder / part / "__init__.py", folder / f"{part}.py")
        yield from [path for path in candidates if path.is_file()][:1]
        folder /= part


class UserCode:
    """One run's files. They are read afresh, and are importable only while `active`.

    So a file that was edited between two runs of one process, or another folder's file of the same
    name, is never mistaken for the one that was loaded before.
    """

    def __init__(self, references: Iterable[Reference]) -> None:
        self.files: dict[str, Path] = {}
        self._folders: list[str] = []
        self._private: dict[Path, ModuleType] = {}
        self._modules: dict[str, ModuleType] = {}
        self._own_names: set[str] = set()
        self._is_active = False
        for reference in references:
            if file := file_of(reference):
                self._add(file, is_loaded=not isinstance(reference, str))

    def _add(self, file: Path, *, is_loaded: bool) -> None:
        for name, path in with_siblings(file).items():
            other = self.files.setdefault(name, path)
            if other != path and other.read_bytes() != path.read_bytes():
                raise InputError(
                    f"{path} and {other} differ, and a run's files need their own names"
                )
            if not is_loaded:
                self._own_names.add(name.partition("/")[0].removesuffix(".py"))
        self._own_names -= _NEVER_THE_USERS
        self._folders.append(str(file.parent))

    @contextmanager
    def active(self) -> Iterator[None]:
        if self._is_active or not self._own_names:
            yield
            return
        displaced, writes_none = self._take_modules(), sys.dont_write_bytecode
        sys.modules.update(self._modules)
        # Bytecode is matched by the second, and would hide a quick edit.
        sys.path[:0], sys.dont_write_bytecode, self._is_active = self._folders, True, True
        importlib.invalidate_caches()
        try:
            yield
        finally:
            self._modules, self._is_active = self._take_modules(), False
            sys.modules.update(displaced)
            sys.dont_write_bytecode = writes_none
            for folder in self._folders:
                sys.path.remove(folder)

    def _take_modules(self) -> dict[str, ModuleType]:
        names = [name for name in sys.modules if name.partition(".")[0] in self._own_names]
        return {name: sys.modules.pop(name) for name in names}

    def load(self, reference: Reference, base: type[Any], key: str) -> Any:
        """The subclass of `base` that the scenario's `key` names."""
        if not isinstance(reference, str):
            if not issubclass(reference, base):
                raise InputError(f"{key}: {reference.__name__} is no subclass of {base.__name__}")
            return reference
        file, _, name = reference.rpartition(":")
        if not file.endswith(".py"):
            raise InputError(f"{key}: {file} is not a Python file")
        try:
            with self.active():
                found = getattr(self._module(Path(file)), name, None)
        except Exception as error:
            calls = traceback.extract_tb(error.__traceback__)
            own = [call for call in calls if Path(call.filename) in self.files.values()]
            place = f"{own[-1].filename}: line {own[-1].lineno}" if own else file
            raise InputError(f"{key}: {place}: {type(error).__name__}: {error}") from error
        if not (isinstance(found, type) and issubclass(found, base)):
            raise InputError(f"{key}: {file} has no subclass of {base.__name__} named {name}")
        return found

    def _module(self, file: Path) -> ModuleType:
        # Under its own name, it is the same module that a sibling gets by importing it.
        is_importable = file.stem.isidentifier() and file.stem in self._own_names
        name = file.stem if is_importable else f"_pgds_user_{file.stem}"
        if module := sys.modules.get(name) if is_importable else self._private.get(file):
            return module
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec and spec.loader
        module = sys.modules[name] = self._private[file] = importlib.util.module_from_spec(spec)
        exec(compile(file.read_bytes(), str(file), "exec", dont_inherit=True), vars(module))
        return module
