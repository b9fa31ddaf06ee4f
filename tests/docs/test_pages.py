"""The pages lead somewhere, and say what the code and the other pages say."""

import re
from dataclasses import fields

import pytest

import gpu_delin
from gpu_delin.cli import COMMANDS, main
from gpu_delin.stages.methods import METHOD_NAMES, load_method
from gpu_delin.tables.spec import SCHEMAS
from tests.docs import api_reference
from tests.docs.pages import PAGES, ROOT, read


def table_in(page, block, method):
    """Return a method's rows that a benchmark wrote between the page's marks, by their name."""
    text = read(page).split(f"<!-- {block} -->")[1].split(f"<!-- /{block} -->")[0]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()]
    return {row[0].split(" (")[0]: row[1:] for row in rows if method in row}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", read(page)):
        linked = (ROOT / page).parent / target if target else ROOT / page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(linked).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", read("README.md"), re.MULTILINE)
    assert sorted(listed) == [page for page in PAGES if page.count("/") == 1]


def test_the_readme_has_the_measured_accuracy():
    boundaries = table_in("docs/accuracy.md", "boundaries", "`atrousnet`")
    measured = {protocol: (row[1], row[2]) for protocol, row in boundaries.items()}
    measured["`beats`"] = table_in("docs/accuracy.md", "peaks", "`atrousnet`")["`beats`"][4], ""
    rows = re.findall(r"\| (`[\w-]+`) \| ([\d.]+) \| ([\d.]*) ?\|", read("README.md"))
    assert len(rows) == 5
    assert rows == [(protocol, *measured[protocol]) for protocol, _, _ in rows]


def test_the_readme_has_the_measured_speed():
    record_ms, ratio = table_in("docs/speed.md", "records", "atrousnet")["atrousnet"][:2]
    day_s = table_in("docs/speed.md", "holter", "atrousnet")["atrousnet"][0]
    text = " ".join(read("README.md").split())
    assert f" {record_ms} ms from files to Parquet" in text
    assert f" {ratio.removesuffix('×')} times as fast" in text
    assert f" {day_s} s for a day" in text


def test_the_public_names_are_those_listed():
    first_cells = re.findall(r"^\| (`.*?) \|", read("docs/python.md"), re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)", " ".join(first_cells))) == gpu_delin.__all__


def test_the_api_reference_is_that_of_the_docstrings():
    assert read(api_reference.PAGE) == api_reference.reference()


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_is_described(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options = re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    text = "".join(text for text in map(read, PAGES) if f"gpu-delin {command}" in text)
    assert text
    assert [option for option in options if not re.search(rf"{option}\b", text)] == []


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
