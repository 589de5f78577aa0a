"""Each renderer draws the geometry, and a user's text stays text."""

import json
import re
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from programs import pdflatex, run

import compartments as cm
from compartments import builders, library, viz
from scripts.shapes import SHAPES

AWKWARD = '<b>&"$x^{$ \\input{/x} %#_~]|\n;'


@pytest.fixture(scope="module")
def rai():
    return viz.diagram(library.load("rai"))


@pytest.fixture(scope="module")
def awkward():
    b = builders.ModelBuilder(AWKWARD).compartment("node").compartment("end_", infected=True)
    b.flow("node", "end_", "node*end_", name=AWKWARD).flow("end_", None, "end_", name="é")
    model = builders.stratify(b.build(), "age", ["a&b", "50%"])
    return viz.diagram(model, labels="names", added=["node"], changed=[AWKWARD])


def test_svg_is_well_formed_and_shares_no_ids(rai, awkward):
    ids = []
    for svg in (rai._repr_svg_(), awkward.svg(), viz.diagram(SHAPES["sir"]()).svg()):
        elements = list(ElementTree.fromstring(svg).iter())
        assert {x.tag.split("}")[1] for x in elements} <= {
            *["svg", "title", "defs", "path", "rect", "g", "use"]
        }
        own = [x.get("id") for x in elements if x.get("id")]
        assert set(re.findall(r'href="#(.*?)"', svg)) == set(own)
        ids += own
    assert len(ids) == len(set(ids))


def test_a_model_shows_its_diagram_in_a_notebook():
    model = SHAPES["sir"]()
    assert viz.diagram(model).svg() in model._repr_html_()


def test_the_png_has_ink_only_where_the_geometry_has_something(rai, tmp_path):
    geometry, frame = rai.geometry, rai.geometry.frame
    ink = np.array(Image.open(rai.save(tmp_path / "rai.png", dpi=144)).convert("L")) < 200
    assert ink.shape == pytest.approx((2 * frame.height, 2 * frame.width), abs=1)

    def window(rect):
        left, top, right, bottom = (np.array(rect.grown(1.5)) - frame[:2] * 2) * 2
        return slice(int(top), int(bottom) + 1), slice(int(left), int(right) + 1)

    assert all(ink[window(label.rect)].any() for label in geometry.labels)
    for part in (*geometry.labels, *geometry.boxes, *geometry.arrows):
        ink[window(part.rect)] = False
    assert not ink.any()


def test_black_and_white_has_no_colour(tmp_path):
    diagram = viz.diagram(SHAPES["sir"](), style="bw", added=["R"], changed=["recovery"])
    pixels = np.array(Image.open(diagram.save(tmp_path / "bw.png", dpi=72)).convert("RGB"))
    assert np.ptp(pixels, axis=2).max() == 0


def test_pdf_is_repeatable_with_truetype_fonts(awkward, tmp_path, capfd):
    first, second = (awkward.save(tmp_path / f"{x}.pdf").read_bytes() for x in "ab")
    assert first == second
    assert b"/FontFile2" in first
    assert b"/Type3" not in first
    assert capfd.readouterr().err == ""


def test_text_scales_with_the_axes_and_global_settings_stay(rai):
    before = dict(mpl.rcParams)
    figure = Figure((8, 4))
    ax = figure.add_subplot(1, 2, 1)
    assert rai.draw(ax) is ax
    sizes = []
    for inches in ((8, 4), (4, 2)):
        figure.set_size_inches(inches)
        figure.draw_without_rendering()
        sizes.append(ax.texts[0].get_fontsize())
    assert sizes[0] == pytest.approx(2 * sizes[1])
    assert len(ax.texts) == len(rai.geometry.labels) + len(rai.geometry.boxes)
    assert dict(mpl.rcParams) == before


def test_the_tikz_document_compiles_to_one_page(rai, tmp_path):
    log = pdflatex(rai.save(tmp_path / "rai.tex").read_text(), tmp_path)
    assert "(1 page" in log
    assert "Overfull" not in log


def test_tikz_pictures_and_equations_compile_in_an_article(awkward, tmp_path):
    pictures = [awkward, *(viz.diagram(SHAPES[x](), flux=True) for x in ("timed", "long_names"))]
    generation = cm.next_generation(library.load("rai"))
    formulas = [generation.F, generation.symbolic.V, generation.symbolic.r0, np.eye(12)]
    b = builders.ModelBuilder().compartment("x").parameters(a=1, b=cm.Steps(1, {3: 2}))
    b.flow(None, "x", f"({' + '.join(f'a*x^{k}' for k in range(2, 40))})/(1 + b*x)")
    b.flow("x", None, f"x/({' + '.join(f'{k / 7}*x^{k}' for k in range(2, 7))})")
    equations = [viz.latex(x) for x in (*map(library.load, ("rai", "kaur", "mondal")), b.build())]
    preamble = r"\documentclass{article}\usepackage{amsmath,tikz}\usetikzlibrary{arrows.meta}"

    def compiled(parts):
        body = "\n\n".join(parts)
        return pdflatex(f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}", tmp_path)

    assert "Output written" in compiled(x.tikz() for x in pictures)
    assert "Overfull" not in compiled([*equations, *(rf"\[{viz.latex(x)}\]" for x in formulas)])


def test_accented_names_compile(tmp_path):
    b = builders.ModelBuilder().compartment("Sévère").compartment("ñ_é").parameters(durée_βé=1)
    model = b.flow("Sévère", "ñ_é", "Sévère/durée_βé", name="âge ≥ 5").build()
    parts = [viz.latex(model), *(viz.diagram(model, labels=x).tikz() for x in ("rates", "names"))]
    preamble = r"\documentclass{article}\usepackage{amsmath,tikz}\usetikzlibrary{arrows.meta}"
    log = pdflatex(rf"{preamble}\begin{{document}}{''.join(parts)}\end{{document}}", tmp_path)
    assert "Output written" in log
    assert "invalid in math mode" not in log


def test_latex():
    assert viz.latex(np.array([[1.5, 2e-7]])).splitlines()[1] == r"  1.5 & 2 \times 10^{-7}"
    line = r"  \frac{\mathrm{d}I}{\mathrm{d}t} &= \frac{\beta S I}{N} - \gamma I - \mu I \\"
    assert line in viz.latex(SHAPES["sir"]()).splitlines()
    with pytest.raises(cm.ModelError, match="no LaTeX form"):
        viz.latex({"a": 1})


def test_graphviz_reads_the_dot_file(awkward, tmp_path):
    awkward.save(tmp_path / "a.dot")
    graph = json.loads(run("dot", "-Tjson", "a.dot", folder=tmp_path))
    assert [x["name"] for x in graph["objects"]][:2] == ["node", "end_"]
    drawn = [x["text"] for edge in graph["edges"] for x in edge.get("_ldraw_", ()) if "text" in x]
    assert sorted(drawn) == sorted([" ".join(AWKWARD.split()), "é"])


def test_mermaid(awkward):
    lines = viz.diagram(SHAPES["sir"](), births_and_deaths=False).mermaid().splitlines()
    assert lines[5:9] == [
        "  n0 === n3",
        '  n3 ==>|"beta#42;I/N"| n1',
        "  n1 -.-> n3",
        '  n1 -->|"gamma"| n2',
    ]
    assert not set("<&$\\%") & set(awkward.mermaid())


def test_bad_files(rai, tmp_path):
    with pytest.raises(cm.FileError, match=r"\.svg, \.pdf"):
        rai.save(tmp_path / "rai.jpg")
    with pytest.raises(cm.FileError, match="Cannot write"):
        rai.save(tmp_path / "missing" / "rai.svg")
    with pytest.raises(cm.ModelError, match="dpi"):
        rai.save(tmp_path / "rai.png", dpi=0)
    assert list(tmp_path.iterdir()) == []
