"""The files around the code: environments and citation."""

import tomllib

import yaml

import gpu_delin
from tests.docs.pages import read


def test_conda_gets_what_pip_gets():
    project = tomllib.loads(read("pyproject.toml"))["project"]
    *from_conda, from_pip = yaml.safe_load(read("environment.yml"))["dependencies"]
    cupy = project["optional-dependencies"]["cuda13"][0].replace("-cuda13x", "")
    (test_runner,) = (
        r for r in project["optional-dependencies"]["test"] if r.startswith("pytest>")
    )
    tools = {f"python{project['requires-python']}", "cxx-compiler", "cuda-nvrtc", "pip", "."}
    assert {*from_conda, *from_pip["pip"]} == {*project["dependencies"], cupy, test_runner, *tools}


def test_the_citation_is_of_this_version_and_the_five_papers():
    citation = yaml.safe_load(read("CITATION.cff"))
    project = tomllib.loads(read("pyproject.toml"))["project"]
    assert citation["version"] == project["version"] == gpu_delin.__version__
    assert len(citation["references"]) == 5
