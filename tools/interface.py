"""Describe the interface of the `mic` that is imported, to hold later releases to it.

python -m tools.interface tests/fixtures/released/COMMIT  # reads api.json, writes calls.json
"""

import contextlib
import inspect
import io
import json
import re
import sys
from pathlib import Path
from pkgutil import resolve_name
from typing import Any


def find(name: str) -> Any:
    """What a name of api.json, such as mic.fitting.fit or mic.Model:replace, stands for."""
    path, _, member = name.partition(":")
    module, _, attribute = path.rpartition(".")
    value = resolve_name(f"{module}:{attribute}")
    return getattr(value, member) if member else value


def call(name: str) -> dict[str, Any]:
    """The parameters of `name` that may be given by position, and the defaults of all."""
    parameters = inspect.signature(find(name)).parameters.values()
    return {
        "positional": [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD],
        "defaults": {p.name: repr(p.default) for p in parameters if p.default is not p.empty},
        "more_keywords": any(p.kind == p.VAR_KEYWORD for p in parameters),
    }


def flags(command: str) -> list[str]:
    """The flags that `mic COMMAND --help` lists."""
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        find("mic.cli.main")([command, "--help"])
    return sorted(set(re.findall(r"(?m)(?:^  |, )(--[\w-]+)", shown.getvalue())))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    names = json.loads((folder / "api.json").read_text())["names"]
    calls = {name: call(name) for name, parameters in names.items() if parameters}
    commands = {command: flags(command) for command in ("demo", "analyze", "fit", "compare")}
    (folder / "calls.json").write_text(json.dumps({"calls": calls, "flags": commands}) + "\n")
