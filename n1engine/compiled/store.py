"""Compiled kernels on disk, so that a restarted service need not compile them again.

numba's own cache is pickled, stops the program when a file is damaged or the disk is full, and overlooks changes to
inlined kernels of other files. This one holds a checksum, a JSON header and machine code. Whatever goes wrong with it,
a change in numba's internals included, costs a compilation and nothing else.
"""

import ast
import contextlib
import hashlib
import json
import logging
import os
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.environment import Environment
from numba.core.funcdesc import PythonFunctionDescriptor
from numba.core.types.containers import BaseTuple
from numba.core.typing import signature

log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parents[1]
_FORMAT = b"n1.kernel/1"
_DESCRIBED = ("native", "modname", "qualname", "unique_name", "mangled_name", "env_name", "inline", "noalias", "uid")
_SCALARS = {
    str(kind): kind
    for kind in (types.none, types.boolean, types.int64, types.uint64, types.float32, types.float64, types.complex128)
}


def folder() -> Path:
    if named := os.environ.get("N1_CACHE_DIR"):
        return Path(named)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "n1stream"


@cache
def _source(module: str) -> tuple[bytes, frozenset[str]]:
    """A module's text, and the names of this package that it imports. A name that is no module has neither."""
    path = _PACKAGE.parent.joinpath(*module.split("."))
    for file in path.with_suffix(".py"), path / "__init__.py":
        if file.is_file():
            text, names = file.read_bytes(), set()
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.Import):
                    names |= {alias.name for alias in node.names}
                elif isinstance(node, ast.ImportFrom):  # ruff allows no relative ones
                    names |= {str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)}
            return text, frozenset(name for name in names if name.startswith(f"{_PACKAGE.name}."))
    return b"", frozenset()


@cache
def _version(module: str) -> bytes:
    """All that a module's compiled code depends on, besides the processor.

    Kernels inline the kernels and constants that they import, so every module reached by imports counts.
    """
    reached, waiting = {module}, [module]
    while waiting:
        found = _source(waiting.pop())[1] - reached
        reached |= found
        waiting += found
    sources = b"".join(_source(name)[0] for name in sorted(reached))
    tools = f"{numba.__version__} {llvmlite.__version__} {sys.version}"
    return hashlib.sha256(_FORMAT + sources + tools.encode()).digest()


@cache
def _warn_once(text: str) -> None:
    log.warning(text)


class KernelStore(NullCache):  # type: ignore[misc]
    """Takes the place of one function's cache in numba."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._version = _version(function.__module__)  # now, since the files may change under a running process

    def load_overload(self, argument_types: Any, context: Any) -> Any:
        try:
            context.refresh()
            path = self._path(argument_types, context.codegen())
            with path.open("rb") as file:
                owner, checksum, body = os.fstat(file.fileno()).st_uid, file.read(32), file.read()
            # Machine code deserves the same care as the installation: nobody else's is run.
            if hasattr(os, "getuid") and owner not in (0, os.getuid()):
                raise PermissionError("it belongs to another user")
            if checksum != hashlib.sha256(path.name.encode() + body).digest():
                raise ValueError("it is damaged")
            return _rebuilt(body, tuple(argument_types), context)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except Exception as error:
            _warn_once(f"A cached kernel cannot be used, and is compiled again: {error}")
            return None

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        draft = None
        try:
            if (body := _flattened(compiled)) is None:
                return
            path = self._path(argument_types, compiled.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            handle, name = tempfile.mkstemp(dir=path.parent, suffix=".draft")
            draft = Path(name)
            with os.fdopen(handle, "wb") as file:
                file.write(hashlib.sha256(path.name.encode() + body).digest() + body)
            draft.chmod(0o644)
            draft.replace(path)
        except Exception as error:
            cause = error.strerror if isinstance(error, OSError) else error
            _warn_once(f"Kernels cannot be cached ({cause}), so every start compiles them. Set N1_CACHE_DIR.")
            with contextlib.suppress(OSError):
                if draft:
                    draft.unlink()

    def _path(self, argument_types: Any, codegen: Any) -> Path:
        key = hashlib.sha256(self._version + f"{codegen.magic_tuple()} {argument_types}".encode()).hexdigest()
        return folder() / f"{self._name}-{key[:24]}.kernel"


def _flattened(compiled: Any) -> bytes | None:
    """None for a kernel that needs more than its code to run."""
    result = compiled.signature.return_type
    names = [str(kind) for kind in result] if isinstance(result, BaseTuple) else str(result)
    plain = set([names] if isinstance(names, str) else names) <= set(_SCALARS)
    if not plain or compiled.environment.consts or compiled.reload_init or compiled.library.has_dynamic_globals:
        return None
    library, _, (code, bitcode) = compiled.library.serialize_using_object_code()
    header = {name: getattr(compiled.fndesc, name) for name in (*_DESCRIBED, "args", "abi_tags")}
    header |= {"library": library, "result": names, "code_bytes": len(code)}
    return bytes(json.dumps(header).encode() + b"\n" + code + bitcode)


def _rebuilt(body: bytes, argument_types: tuple[Any, ...], context: Any) -> Any:
    line, _, binary = body.partition(b"\n")
    header = json.loads(line)
    names = header["result"]
    result = _SCALARS[names] if isinstance(names, str) else BaseTuple.from_types([_SCALARS[n] for n in names])
    described = PythonFunctionDescriptor.__new__(PythonFunctionDescriptor)
    values = {name: header[name] for name in _DESCRIBED} | dict.fromkeys(("typemap", "calltypes", "global_dict"))
    values |= {"args": tuple(header["args"]), "abi_tags": tuple(header["abi_tags"]), "kws": (), "doc": ""}
    for name, value in (values | {"restype": result, "argtypes": argument_types}).items():
        setattr(described, name, value)
    library = header["library"], "object", (binary[: header["code_bytes"]], binary[header["code_bytes"] :])
    environment, typed = Environment.from_fndesc(described), signature(result, *argument_types)
    return CompileResult._rebuild(context, library, described, environment, typed, False, (), "", [], ())
