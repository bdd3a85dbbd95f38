"""Takes classes that have no file, such as a notebook's, to workers, and tells when they change."""

import io
import sys
import sysconfig
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_type_hints

import cloudpickle
import msgspec

_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_MADE_BY_MSGSPEC = (
    "__struct_",
    "__match_args__",
    "__slots__",
    "__annotat",
    "__dict__",
    "__weakref",
)


def _make_struct(name: str, fields: list[Any], bases: tuple[type, ...], module: str) -> Any:
    return msgspec.defstruct(name, fields, bases=bases, module=module)


def _set_attributes(declared: type, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(declared, name, value)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        reduced = super().reducer_override(value)
        is_struct = isinstance(value, type) and issubclass(value, msgspec.Struct)
        if reduced is NotImplemented or not is_struct:
            return reduced
        # cloudpickle adds a class's attributes after making it, which is too late for fields.
        hints, names = get_type_hints(value, include_extras=True), value.__struct_fields__
        defaults = dict(zip(names[::-1], value.__struct_defaults__[::-1], strict=False))
        fields = [(n, hints[n], defaults[n]) if n in defaults else (n, hints[n]) for n in names]
        attributes = {
            name: attribute
            for name, attribute in vars(value).items()
            if name not in names and not name.startswith(_MADE_BY_MSGSPEC)
        }
        arguments = (value.__name__, fields, value.__bases__, value.__module__)
        return _make_struct, arguments, attributes, None, None, _set_attributes


class _Describer(_Pickler):
    """Leaves out what differs between two runs of one cell. Its output is never loaded."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.files: set[Path] = set()

    def persistent_id(self, value: Any) -> Any:
        # Equal strings must look alike, whether or not they are one object.
        return value.encode(errors="replace") if type(value) is str else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return tuple, ((value.co_code, value.co_consts, value.co_names, value.co_varnames),)
        reduced = super().reducer_override(value)
        if reduced is NotImplemented and isinstance(value, type | FunctionType | ModuleType):
            self._note_file(value.__name__ if isinstance(value, ModuleType) else value.__module__)
        elif isinstance(value, type) and reduced[0] is not _make_struct:
            # The other arguments hold a random number that cloudpickle tracks the class by.
            return tuple, ((value.__name__, value.__bases__),), *reduced[2:]
        return reduced

    def _note_file(self, module: str) -> None:
        file = getattr(sys.modules.get(module), "__file__", None) or ""
        is_ours = module.partition(".")[0] in ("pgds_proto", "wire")
        if file.endswith(".py") and not is_ours and not file.startswith(_INSTALLED):
            self.files.add(Path(file))


def dumps(value: Any) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()


def describe(declared: type) -> tuple[bytes, set[Path]]:
    """What a class is made of: bytes for its code in memory, and the user's files that it uses."""
    stream = io.BytesIO()
    describer = _Describer(stream)
    describer.dump(declared)
    return stream.getvalue(), describer.files
