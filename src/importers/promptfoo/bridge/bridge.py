"""Written by `llmtest import`. It calls one function that was written for promptfoo, and prints its result as JSON."""

from __future__ import annotations

import asyncio
import dataclasses
import importlib.util
import inspect
import json
import math
import os
import sys
import textwrap
from collections.abc import Awaitable
from pathlib import Path


def function_in(file: Path, name: str) -> object:
    sys.path[:1] = [str(file.parent), os.getcwd()]
    spec = importlib.util.spec_from_file_location(file.stem, file)
    if spec is None or spec.loader is None:
        sys.exit(f"{file.name} is not a Python module.")
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(spec.name, module)
    spec.loader.exec_module(module)
    found: object = module
    for step in name.split("."):
        found = getattr(found, step)
    return found


def function_of(code: str) -> object:
    body = code if "\n" in code else f"return {code}"
    scope: dict[str, object] = {"json": json, "math": math}
    exec(f"def assertion(output, context):\n{textwrap.indent(body, '    ')}\n", scope)
    return scope["assertion"]


def plain(value: object) -> object:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    # Pydantic's models, and NumPy's values.
    for name in ("model_dump", "tolist"):
        convert = getattr(value, name, None)
        if callable(convert):
            return convert()
    raise TypeError(f"A {type(value).__name__} cannot be written as JSON.")


async def settled(pending: Awaitable[object]) -> object:
    return await pending


def main() -> None:
    request = json.load(sys.stdin.buffer)
    # The real stream is taken first, so that the function's prints cannot reach it.
    with os.fdopen(os.dup(1), "w", encoding="utf-8") as answer:
        os.dup2(2, 1)
        file = request.get("file")
        function = function_in(Path(file), request["name"]) if file else function_of(request["python"])
        if not callable(function):
            sys.exit(f"{request['name']} is not a function.")
        result = function(*request["args"])
        if inspect.isawaitable(result):
            result = asyncio.run(settled(result))
        json.dump(result, answer, default=plain, allow_nan=False)


if __name__ == "__main__":
    main()
