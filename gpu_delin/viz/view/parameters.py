"""A method's parameters as the page's controls need them, and as a file for `run --params`."""

import json
from dataclasses import fields
from typing import Any

from cpu_ref.parameters import MethodParameters


def controls(parameters: MethodParameters) -> list[dict[str, Any]]:
    return [
        {
            "name": declared.name,
            "type": type(declared.default).__name__,
            "default": declared.default,
            "value": getattr(parameters, declared.name),
            **declared.metadata,
        }
        for declared in fields(parameters)
    ]


def as_toml(method: str, parameters: MethodParameters) -> str:
    lines = [f"# For: gpu-delin run INPUT -o OUT --method {method} --params THIS_FILE"]
    for control in controls(parameters):
        # Flags, finite numbers and plain strings are spelt alike in JSON and in TOML.
        lines += [
            "",
            f"# {control['meaning']}",
            f"{control['name']} = {json.dumps(control['value'])}",
        ]
    return "\n".join(lines) + "\n"
