"""Labels in scripts that matplotlib's own font lacks, whatever fonts this machine has."""

import base64
import re
import warnings
from xml.etree import ElementTree

import networkx as nx
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

import mic
from mic.commands.actions import say
from mic.visualization import style as lettering
from mic.visualization.style import to_png

TOPICS = ["天气", "मौसम", "rain 🌧"]
ISOLATES = "\u2068\u2069"
JOINED = ["می\u200cخواهم", "👩\u200d🔬"]
PLOTS = {
    "layers": lambda model, log, ax: mic.plot_layers(model, log, highlight="天0", ax=ax),
    "interaction": lambda model, log, ax: mic.plot_interaction(model, ax=ax),
    "influencers": lambda model, log, ax: mic.plot_influencers(model, log, ax=ax),
    "raster": lambda model, log, ax: mic.plot_raster(log, ax=ax),
    "forecast": lambda model, log, ax: mic.plot_forecast(
        mic.forecast(model, log, 9, runs=9), ax=ax
    ),
}


@pytest.fixture(scope="module")
def world():
    model, _ = mic.synthetic_model(users=6, beta=2.0, edge_probability=0.3, seed=0)
    model = model.replace(users=[f"天{i}" for i in range(6)], cascades=TOPICS)
    return model, mic.simulate(model, 300, seed=0)


@pytest.fixture(autouse=True)
def no_fonts(monkeypatch):
    monkeypatch.setattr(lettering, "_installed", list)


def install_font(path, characters, monkeypatch):
    """A font that draws a triangle for each of `characters`, and is the only one installed."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0)), pen.lineTo((400, 800)), pen.lineTo((800, 0)), pen.closePath()
    builder.setupGlyphOrder([".notdef", "triangle"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "triangle"))
    builder.setupGlyf({"triangle": pen.glyph(), ".notdef": TTGlyphPen(None).glyph()})
    builder.setupHorizontalMetrics({"triangle": (900, 0), ".notdef": (900, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2(), builder.setupPost(), builder.save(path)
    font_manager.fontManager.addfont(path)
    monkeypatch.setattr(lettering, "_installed", lambda: ["Triangles"])


def draw(plot, model, log):
    """The texts of a plot, and all the warnings of drawing it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ax = PLOTS[plot](model, log, Figure().subplots())
        to_png(ax.figure, 40)
    return {text.get_text() for text in ax.findobj(Text)}, [str(item.message) for item in caught]


@pytest.mark.parametrize("plot", PLOTS)
def test_without_a_font_labels_are_numbered_and_one_warning_has_the_key(world, plot):
    texts, (warning,) = draw(plot, *world)
    key = dict(re.findall(r"(\[\d+\]) ([^,.]+)", warning))
    assert key.keys() == {text.split()[0] for text in texts if text.startswith("[")}
    assert len(key) >= 3 and set(key.values()) <= {*TOPICS, *world[0].users}


@pytest.mark.parametrize("plot", PLOTS)
def test_an_installed_font_is_used(world, plot, tmp_path, monkeypatch):
    monkeypatch.setattr(lettering, "_NEEDS_SHAPING", re.compile("(?!)"))
    install_font(tmp_path / "triangles.ttf", "天气मौसम🌧", monkeypatch)
    texts, messages = draw(plot, *world)
    assert texts & {"天气", "天0"} and not [m for m in messages if "natively" not in m]


def test_a_script_that_matplotlib_cannot_shape_is_numbered(world, monkeypatch):
    monkeypatch.setattr(lettering, "_CAN_SHAPE", False)
    texts, (warning,) = draw("interaction", world[0].replace(cascades=["سلام", "b", "c"]), None)
    assert "[1]" in texts and "[1] سلام" in warning and "matplotlib 3.11" in warning


@pytest.mark.filterwarnings("error:Glyph", "error:Some labels")
def test_the_report_leaves_the_text_to_the_browser(world, tmp_path):
    model = world[0].replace(cascades=["天气<b>$x$", *JOINED])
    log = mic.simulate(model, 300, seed=0)
    page = mic.report(model, log, tmp_path / "report.html", runs=0).read_text("utf-8")
    figures = [
        {x.strip(ISOLATES) for x in ElementTree.fromstring(base64.b64decode(image)).itertext()}
        for image in re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    ]
    assert sum(set(model.cascades) <= texts for texts in figures) >= 2  # Σ, and the two layers


def test_joiners_are_kept(world, tmp_path, capsys):
    model = world[0].replace(cascades=[*JOINED, "c"])
    mic.write_gexf(mic.layers_layout(model, mic.simulate(model, 50, seed=0)), tmp_path / "a.gexf")
    assert set(JOINED) <= {label for _, label in nx.read_gexf(tmp_path / "a.gexf").nodes("label")}
    say(*JOINED)
    assert capsys.readouterr().out.split() == JOINED
    assert [lettering.plain(x).strip(ISOLATES) for x in JOINED] == JOINED
