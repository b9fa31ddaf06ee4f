"""Every example in the README and docs/ runs on generated data or, if it cannot, is parsed.

A page's examples run in order, in a folder of their own that holds what inputs.py writes. A block
of text right after one of Python is what that prints.
"""

import ast
import inspect
import io
import re
import shutil
import tomllib
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from werkzeug.serving import BaseWSGIServer

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.stages.methods import METHOD_NAMES, load_method
from tests.docs import commands
from tests.docs.inputs import write_inputs
from tests.docs.pages import PAGES, read

# These need a GPU or a cluster, or are slow. Other tests run them, or something like them.
ONLY_PARSED = re.compile(
    r"--backend cuda|--scheduler|\$SLURM|from dask_\w+ import|^gpu-delin (demo|verify)$"
    r"|(s3|https?)://"  # no test may reach another host
)


def check_page(text):
    settings = None  # the last block of TOML, for a --params that follows
    printed = None
    for token in MarkdownIt().enable("table").parse(text):
        try:
            if token.type in ("fence", "code_block"):
                language = token.info or "sh"
                settings = token.content if language == "toml" else settings
                if language == "text" and printed is not None:
                    assert token.content.split() == printed.split(), printed
                with redirect_stdout(io.StringIO()) as stdout:
                    check_block(language, token.content, settings)
            printed = stdout.getvalue() if token.info == "python" else None
            for code in (each for each in token.children or () if each.type == "code_inline"):
                check_mention(code.content)
        except (Exception, SystemExit) as error:
            raise AssertionError(f"line {token.map[0] + 1}:\n{token.content}") from error


def check_block(language, code, settings):
    if language == "sh":
        for line in code.replace("\\\n", "").splitlines():
            run_line(commands.words_of(line), settings)
    elif language == "python":
        run_python(code)
    elif language == "toml":
        check_parameters(tomllib.loads(code))
    else:
        assert language == "text", f"no check for a block of {language}"


def check_mention(code):
    """Parse a command within a sentence. Two words only name it."""
    if len(words := code.split()) > 2 and words[0] in commands.CHECKS:
        commands.check(commands.words_of(code))


def run_line(words, settings):
    if not words:
        return
    if words[0] != "gpu-delin" or ONLY_PARSED.search(" ".join(words)):
        commands.check(words)
        return
    if "--params" in words:
        Path(words[words.index("--params") + 1]).write_text(settings, encoding="utf-8")
    if words[1] == "run":  # as for a reader who has no result yet
        shutil.rmtree(words[words.index("-o") + 1], ignore_errors=True)
    assert main(words[1:]) == 0


def run_python(code):
    if not ONLY_PARSED.search(code):
        exec(code, {"__name__": "__main__"})
        return
    for call in ast.walk(ast.parse(code)):
        if isinstance(call, ast.Call) and ast.unparse(call.func).startswith("gpu_delin."):
            function = getattr(gpu_delin, call.func.attr)
            inspect.signature(function).bind(*call.args, **{k.arg: k for k in call.keywords})


def check_parameters(values):
    methods = [load_method(name) for name in METHOD_NAMES]
    fitting = [method for method in methods if values.keys() <= vars(method.parameters()).keys()]
    assert fitting, "no method has these parameters"
    fitting[0].parameters(values)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


@pytest.fixture(autouse=True)
def among_inputs(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "reader"))
    monkeypatch.setattr(BaseWSGIServer, "serve_forever", BaseWSGIServer.server_close)
    monkeypatch.setattr("gpu_delin.cli.view._has_screen", lambda: False)


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_work(page):
    check_page(read(page))


@pytest.mark.parametrize(
    "example",
    [
        "```sh\ngpu-delin run nowhere -o out\n```",
        "```sh\ngpu-delin run ecgs -o out --backend cuda --fast\n```",
        "```sh\npython -m bench.accuracy DATA --fast\n```",
        "```sh\ndask worker --fast\n```",
        "```sh\ncurl something\n```",
        "```python\nimport gpu_delin\ngpu_delin.open('nowhere')\n```",
        "```python\nfrom dask_cuda import x\ngpu_delin.run('a', 'b', fast=True)\n```",
        "```python\nprint(1)\n```\n\n```text\n2\n```",
        "```toml\nfast = true\n```",
        "```r\nlibrary(arrow)\n```",
        "    gpu-delin info --fast",
        "| a |\n| --- |\n| `pip install '.[cuda11]'` |",
    ],
)
def test_a_wrong_example_is_found(example):
    with pytest.raises(AssertionError, match=r"^line \d"):
        check_page(example)
