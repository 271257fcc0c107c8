"""Runs users' Python for llmtest. It reads one JSON request a line, and answers each with its id."""

from __future__ import annotations

import asyncio
import dataclasses
import datetime
import decimal
import enum
import functools
import importlib
import importlib.util
import inspect
import json
import os
import pkgutil
import re
import sys
import threading
import traceback
import typing
import uuid
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from types import ModuleType
from typing import Union

Json = Union[None, bool, int, float, str, "list[Json]", "dict[str, Json]"]
Function = Callable[..., object]

ROOT = Path.cwd().resolve()
JSON_TYPES: dict[object, str] = {
    str: "string",
    int: "integer",
    float: "number",
    bool: "boolean",
    list: "array",
    dict: "object",
}


class Refusal(Exception):
    """A mistake that has no place in the user's code."""


def plain(value: object) -> object:
    """What json cannot write by itself."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    if isinstance(value, (decimal.Decimal, uuid.UUID, Path)):
        return str(value)
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, (set, frozenset)):
        # A set's own order changes from run to run, and would change a snapshot's key.
        return sorted(value, key=repr)
    if isinstance(value, Mapping):
        return dict(value)
    # Pydantic's models, and NumPy's values.
    for name in ("model_dump", "tolist"):
        convert = getattr(value, name, None)
        if callable(convert):
            return convert()
    raise Refusal(f"It gave a {type(value).__name__}, which cannot be written as JSON.")


def for_model(result: object) -> dict[str, object]:
    """pandas writes NaN for a missing number, which is null in JSON. What JSON cannot hold is no error of the tool."""
    try:
        return {"result": json.loads(json.dumps(result, default=plain), parse_constant=lambda _word: None)}
    except (Refusal, TypeError, ValueError) as error:
        return {"unwritable": str(error)}


def is_users(file: str) -> bool:
    is_library = "site-packages" in file or file.startswith(os.path.dirname(os.__file__))
    return file != __file__ and not file.startswith("<") and not is_library


def described(error: BaseException, *, with_place: bool = True) -> str:
    if isinstance(error, Refusal):
        return str(error)
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    said = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno))
        said = error.msg
    own = [f" ({Path(os.path.relpath(file, ROOT)).as_posix()}:{line})" for file, line in places if is_users(file)]
    return f"{type(error).__name__}{': ' if said else ''}{said}{own[-1] if own and with_place else ''}"


def folder_of(module: ModuleType | None) -> Path | None:
    """The folder on the path in which a top-level module was found."""
    file = getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(file, str):
        return None
    return Path(file).parents[1] if Path(file).stem == "__init__" else Path(file).parent


class Folders:
    """Two folders may each have a helpers.py, and Python holds one module of a name. So they take turns."""

    def __init__(self) -> None:
        self.current = ROOT
        self.known = {ROOT}
        self.set_aside: dict[tuple[Path, str], dict[str, ModuleType]] = {}

    def enter(self, folder: Path) -> None:
        if folder == self.current:
            return
        self.current = folder
        self.known.add(folder)
        for each in (ROOT, folder):
            sys.path[:] = [str(each), *(entry for entry in sys.path if entry != str(each))]
        own = {found.name: each for each in (ROOT, folder) for found in pkgutil.iter_modules([str(each)])}
        for name, wanted in own.items():
            home = folder_of(sys.modules.get(name))
            if home in self.known and home != wanted:
                family = [each for each in list(sys.modules) if each.partition(".")[0] == name]
                self.set_aside[home, name] = {each: sys.modules.pop(each) for each in family}
            sys.modules.update(self.set_aside.pop((wanted, name), {}))


folders = Folders()
modules: dict[Path, ModuleType] = {}


def load(file: Path) -> ModuleType:
    """Under the name by which the application imports it, so that both see one module."""
    top = file.parent
    while (top / "__init__.py").exists() and top != top.parent:
        top = top.parent
    folders.enter(top)
    if file in modules:
        return modules[file]
    name = ".".join(file.relative_to(top).with_suffix("").parts).removesuffix(".__init__")
    is_plain_name = "." not in file.stem
    found = importlib.util.find_spec(name) if is_plain_name else None
    if found and found.origin and Path(found.origin).resolve() == file:
        modules[file] = importlib.import_module(name)
        return modules[file]
    # Another module has its name.
    spec = importlib.util.spec_from_file_location(f"llmtest_user_{len(sys.modules)}", file)
    if spec is None or spec.loader is None:
        raise Refusal("It is not a Python module.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    modules[file] = module
    return module


def member(owner: object, name: str) -> object:
    return owner.get(name) if isinstance(owner, Mapping) else getattr(owner, name, None)


def refuse_class(hint: object) -> None:
    """The function would get plain JSON in its place, and the model its AttributeError."""
    if not isinstance(hint, type) or typing.get_origin(hint):
        return
    is_value = issubclass(hint, (enum.Enum, datetime.date, datetime.time, decimal.Decimal, uuid.UUID, Path))
    if is_value or dataclasses.is_dataclass(hint) or hasattr(hint, "model_fields"):
        raise Refusal(f"A tool gets JSON, never a {hint.__name__}. Take a str, a Literal or a dict, and convert it.")


def schema_of(hint: object) -> dict[str, Json]:
    refuse_class(hint)
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    others = [each for each in inner if each is not type(None)]
    if origin is typing.Literal:
        return {"enum": list(inner)}
    if len(others) == 1 and len(inner) == 2:
        return schema_of(others[0])
    if origin is list and inner:
        return {"type": "array", "items": schema_of(inner[0])}
    kind = JSON_TYPES.get(origin or hint)
    return {"type": kind} if kind else {}


def named_parameters(function: Function) -> list[inspect.Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]


def parameters_of(function: Function) -> dict[str, Json]:
    hints, parameters = typing.get_type_hints(function), named_parameters(function)
    return {
        "type": "object",
        "properties": {each.name: schema_of(hints.get(each.name)) for each in parameters},
        "required": [each.name for each in parameters if each.default is each.empty],
    }


def describe(module: ModuleType, name: str, is_tool: bool) -> object:
    export = getattr(module, name, None)
    if export is None:
        names = [key for key, value in vars(module).items() if not (key.startswith("_") or inspect.ismodule(value))]
        return {"names": names}
    if is_tool and callable(member(export, "run")):
        return {"takes": "run", "value": {key: member(export, key) for key in ("description", "parameters")}}
    if not callable(export):
        return {"value": export}
    definition = {"description": inspect.getdoc(export), "parameters": parameters_of(export)} if is_tool else {}
    return {"takes": "call", "value": definition}


def is_used_as_mapping(function: Function, name: str) -> bool:
    try:
        source = inspect.getsource(function)
    except (OSError, TypeError):
        return False
    return re.search(rf"""\b{name}(\[["']|\.(get|items)\()|(\*\*|format_map\(){name}\b""", source) is not None


def is_for_all_vars(function: Function, parameter: inspect.Parameter) -> bool:
    """Any other is for one var, and a case that lacks it must not have them all sent in its place."""
    is_mapping = re.search(r"\b(dict|Dict|Mapping)\b", str(parameter.annotation)) is not None
    return parameter.name in ("vars", "variables") or is_mapping or is_used_as_mapping(function, parameter.name)


def call(function: Function, style: str, args: list[Json]) -> object:
    parameters = inspect.signature(function).parameters.values()
    named = named_parameters(function)
    names = [each.name for each in named]
    first = args[0] if args and isinstance(args[0], dict) else {}
    takes_any_keyword = any(each.kind is each.VAR_KEYWORD for each in parameters)
    wants_mapping = len(names) == 1 and names[0] not in first and is_for_all_vars(function, named[0])
    if style == "keywords" or (style == "vars" and not wants_mapping):
        return function(**{key: value for key, value in first.items() if takes_any_keyword or key in names})
    # As in JavaScript, a function need not take all that it is given.
    takes_any_number = any(each.kind is each.VAR_POSITIONAL for each in parameters)
    most = sum(each.kind is not each.KEYWORD_ONLY for each in named)
    return function(*(args if takes_any_number else args[:most]))


class Worker:
    """Plain functions run one at a time on the main thread, since what a module opens may be bound to it."""

    def __init__(self) -> None:
        # The real streams are taken first, so that neither print nor input can reach them.
        self.requests = os.fdopen(os.dup(0), encoding="utf-8")
        self.answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        self.lock = threading.Lock()
        self.loop = asyncio.new_event_loop()
        threading.Thread(target=self.loop.run_forever, daemon=True).start()

    def send(self, message: dict[str, object]) -> None:
        line = json.dumps(message, default=plain, allow_nan=False)
        with self.lock:
            self.answers.write(f"{line}\n")
            self.answers.flush()

    def answer(self, request: dict[str, Json], act: Callable[[], object]) -> None:
        is_for_model = request["style"] in ("run", "keywords")
        try:
            result = act()
            if inspect.isawaitable(result):
                self.answer_later(request, result)
            else:
                self.send({"id": request["id"], **(for_model(result) if is_for_model else {"result": result})})
        except BaseException as error:  # sys.exit in a user's code is an error like any other.
            # A tool's error is in the next request's key, which a line that moves must not change.
            log = f"{request['name']}: {described(error)}" if is_for_model else None
            self.send({"id": request["id"], "error": described(error, with_place=not is_for_model), "log": log})

    def answer_later(self, request: dict[str, Json], pending: Awaitable[object]) -> None:
        async def settle() -> None:
            outcome: Future[object] = Future()
            try:
                outcome.set_result(await pending)
            except BaseException as error:  # It would end the loop.
                outcome.set_exception(error)
            self.answer(request, outcome.result)

        asyncio.run_coroutine_threadsafe(settle(), self.loop)

    def handle(self, request: dict[str, Json]) -> object:
        module, name = load(Path(str(request["file"])).resolve()), str(request["name"])
        style, args = str(request["style"]), request.get("args")
        if not isinstance(args, list):
            return describe(module, name, is_tool=style == "tool")
        export = getattr(module, name)
        function = member(export, "run") if style == "run" else export
        if not callable(function):
            raise Refusal(f"{name} is not a function.")
        return call(function, style, args)

    def serve(self) -> None:
        for line in self.requests:
            request = json.loads(line)
            self.send({"id": request["id"], "started": True})
            self.answer(request, functools.partial(self.handle, request))


if __name__ == "__main__":
    sys.path[0] = str(ROOT)
    Worker().serve()
