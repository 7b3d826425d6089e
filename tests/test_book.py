"""A reader can find their way: links lead somewhere, and each chapter maps its folder."""

import re
from collections import Counter

import nbformat
import pytest

import mic
from tools.notebooks import FOLDERS, NOTEBOOKS, ROOT, notebooks_in
from tools.reference import OTHER_NAMES, reference
from tools.site import for_readers

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *NOTEBOOKS]


def prose(path):
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        cells = nbformat.reads(text, 4).cells
        text = "\n\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    return re.sub(r"(?s)```.*?```", "", text)


def links(text):
    """The relative links of Markdown, as (file, anchor)."""
    text = re.sub(r"`[^`]*`|\$\$[^$]*\$\$|\$[^$\n]*\$", "x", text)
    return re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", text)


def anchors(path):
    titles = re.findall(r"(?m)^#+ (.*)", prose(path))
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_and_named_files_exist():
    assert links("[a](b.md#c) $f[x](y)$ [d](https://e.org)") == [("b.md", "c")]
    broken = []
    for path in PAGES:
        for file, anchor in links(text := prose(path)):
            target = path.parent / file if file else path
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((path.name, file, anchor))
        named = re.findall(r"`((?:nbs|docs|tests|tools|benchmarks)/[a-z\d_./-]+)`", text)
        broken += [(path.name, file) for file in named if not (ROOT / file).exists()]
    assert not broken


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_chapter_maps_its_folder(folder):
    chapter = folder / f"00_{folder.name[3:]}.ipynb"
    mapped = {file for file, _ in links(prose(chapter).partition("## In this folder")[2])}
    held = {path.relative_to(folder).as_posix() for path in notebooks_in(folder)}
    assert held - mapped == {chapter.name}


def test_no_folder_has_more_than_twenty_notebooks():
    assert max(Counter(path.parent for path in NOTEBOOKS).values()) <= 20


def test_the_reference_has_every_public_name():
    listed = set(re.findall(r"auto\w+:: mic\.(\S+)", reference()))
    others = {f"{module}.{name}" for module, names in OTHER_NAMES.items() for name in names.split()}
    assert listed == {*mic.__all__, *others}


def test_the_site_shows_examples_and_folds_the_source():
    cells = for_readers(ROOT / "nbs/04_model/10_mixing.ipynb").cells
    folded = {cell.source: "tags" in cell.metadata for cell in cells if cell.cell_type == "code"}
    assert {*folded.values()} == {True, False} and not any("#|" in source for source in folded)
    assert all(hidden == ("class Linear" in source) for source, hidden in folded.items())
    for name, is_folded in (("70_placebo", True), ("78_example", False)):
        cells = for_readers(ROOT / f"nbs/11_experiments/{name}_experiments.ipynb").cells
        assert {"tags" in cell.metadata for cell in cells if cell.cell_type == "code"} == {
            is_folded
        }
