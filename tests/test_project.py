"""The files around the code: environments, citation and docs."""

import re
import subprocess
import sys
import tomllib
from dataclasses import fields
from pathlib import Path

import pytest
import yaml

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.methods import METHOD_NAMES, load_method
from gpu_delin.schema import SCHEMAS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def page_name(page):
    return str(page.relative_to(ROOT))


def test_conda_gets_what_pip_gets():
    project = tomllib.loads(read("pyproject.toml"))["project"]
    *from_conda, from_pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    cupy = project["optional-dependencies"]["cuda13"][0].replace("-cuda13x", "")
    (test_runner,) = (r for r in project["optional-dependencies"]["test"] if r.startswith("pytest"))
    tools = {f"python{project['requires-python']}", "cxx-compiler", "cuda-nvrtc", "pip", "."}
    assert {*from_conda, *from_pip["pip"]} == {*project["dependencies"], cupy, test_runner, *tools}


def test_the_citation_is_of_this_version_and_the_five_papers():
    citation = yaml.safe_load(read("CITATION.cff"))
    project = tomllib.loads(read("pyproject.toml"))["project"]
    assert citation["version"] == project["version"] == gpu_delin.__version__
    assert len(citation["references"]) == 5


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(linked).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_every_column_is_defined():
    sections = dict(
        re.findall(r"^## `(\w+)`(.*?)(?=^## |\Z)", read("docs/outputs.md"), re.M | re.S)
    )
    sections["records"] += sections["beats"]
    for table, schema in SCHEMAS.items():
        assert [name for name in schema.names if f"`{name}`" not in sections[table]] == []


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_every_parameter_is_on_its_methods_page(method):
    page = read(f"docs/methods/{method}.md")
    for shared_with in re.findall(r"\((\w+\.md)#parameters\)", page):
        page += read(f"docs/methods/{shared_with}")
    names = [field.name for field in fields(load_method(method).parameters())]
    assert [name for name in names if not re.search(f"`{name}(`| = )", page)] == []


@pytest.fixture(scope="module")
def after_demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["demo"]) == 0
    return folder


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/transforms.md"])
def test_the_python_examples_run(page, after_demo):
    examples = re.findall(r"```python\n(.*?)```", read(page), re.DOTALL)
    assert examples
    for example in examples:
        subprocess.run([sys.executable, "-c", example], cwd=after_demo, check=True)


def test_the_commands_in_the_readme_run(after_demo, monkeypatch):
    monkeypatch.chdir(after_demo)
    (after_demo / "ecgs").symlink_to("gpu-delin-demo/archive/generated")
    commands = re.findall(r"^gpu-delin ((?:run|report) [^#]*)", read("README.md"), re.MULTILINE)
    assert [main(command.split()) for command in commands] == [0, 0]
    assert "ecg0" in read(after_demo / "report.html")
