"""Makes docs/api.md from the public names' docstrings: `python -m tests.docs.api_reference`."""

import argparse
import inspect
import re
from functools import cached_property

import gpu_delin
from tests.docs.pages import ROOT

PAGE = "docs/api.md"
HEADING = """# API reference

Made from the docstrings by `python -m tests.docs.api_reference`. [Python](python.md) has examples.
"""


def reference():
    members = [(name, getattr(gpu_delin, name)) for name in gpu_delin.__all__]
    members.sort(key=lambda member: inspect.isclass(member[1]))
    return "\n".join([HEADING, *(_entry(name, member, "##") for name, member in members)])


def _entry(name, member, level):
    parts = [f"{level} `{name}`\n"]
    if inspect.isfunction(member):
        parts.append(f"```text\n{name}{_signature(member)}\n```\n")
    parts.append(_prose(inspect.getdoc(member)))
    if inspect.isclass(member):
        public = {key: value for key, value in vars(member).items() if not key.startswith("_")}
        tables = {key: value for key, value in public.items() if isinstance(value, cached_property)}
        if tables:
            parts.append(_table("attribute", ((k, inspect.getdoc(v)) for k, v in tables.items())))
        methods = (item for item in public.items() if inspect.isfunction(item[1]))
        parts += [_entry(f"{name}.{key}", value, "###") for key, value in methods]
    return "\n".join(parts)


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return inspect.Signature(plain)


def _prose(docstring):
    """Turn the sections `Args` and `Attributes` into tables."""
    text, *section = re.split(r"\n(Args|Attributes):\n", docstring, maxsplit=1)
    if not section:
        return text + "\n"
    items, _, rest = section[1].partition("\n\n")
    rows = re.findall(r"^    (\w+): (.*(?:\n        .*)*)", items, re.MULTILINE)
    table = _table("argument" if section[0] == "Args" else "attribute", rows)
    return f"{text}\n{table}" + (rest and f"\n{rest}\n")


def _table(kind, rows):
    lines = (f"| `{name}` | {' '.join(meaning.split())} |\n" for name, meaning in rows)
    return f"| {kind} | meaning |\n| --- | --- |\n" + "".join(lines)


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    (ROOT / PAGE).write_text(reference(), encoding="utf-8")
