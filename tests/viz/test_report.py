import html
import json
import re

import pytest
from programs import run

import compartments as cm
from compartments import builders, library, viz
from scripts import gallery_page
from scripts.shapes import sir, sketch

MEASURE = """<script>onload = () => {
  const all = selector => [...document.querySelectorAll(selector)];
  document.body.textContent = JSON.stringify({
    formulas: all(".math").length,
    blank: all(".math use, figure use").filter(x => !x.getBBox().width).length,
    spilt: all(".math").filter(x => {
      const ink = x.firstChild.getBoundingClientRect(), box = x.getBoundingClientRect();
      return ink.left < box.left - 1 || ink.right > box.right + 1 || ink.top < box.top - 1;
    }).length,
    images: all("img").map(x => x.naturalWidth > 0),
    overflow: document.documentElement.scrollWidth > innerWidth,
    fetched: performance.getEntriesByType("resource").length,
  });
}</script>"""


@pytest.fixture(scope="module")
def rai():
    return viz.report(library.load("rai"))


def text(report):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", report.html)).split())


def test_rai_has_every_section_and_the_paper_s_numbers(rai):
    assert rai.omitted == {}
    assert len(re.findall("<h2>", rai.html)) == 7
    assert "is 1.80538: 1.46032 through , 0.345066 through" in text(rai)
    assert "Stability unstable unstable unstable stable" in text(rai)
    for formula in (r"\frac{\Lambda}{d}", r"\frac{\Lambda \eta}{L d}", r"-\phi_{1}", "0.63"):
        assert f'aria-label="{formula}"' in rai.html


def test_the_page_is_typeset_in_a_browser_with_no_network(rai, tmp_path):
    assert not re.search(r'<script|<link|@import|url\(|(src|href)="(?!#|data:)', rai.html)
    (tmp_path / "page.html").write_text(rai.html.replace("</body>", MEASURE + "</body>"), "utf-8")
    options = "--headless --no-sandbox --disable-gpu --disable-background-networking --dump-dom"
    dom = run(
        "chromium chromium-browser google-chrome",
        *options.split(),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "page.html").as_uri(),
        folder=tmp_path,
    )
    found = json.loads(re.search(r"<body>(\{.*\})", dom)[1])
    assert found.pop("formulas") > 100
    assert found == {"blank": 0, "spilt": 0, "images": [True], "overflow": False, "fetched": 0}


def test_a_section_that_cannot_be_computed_gives_its_reason():
    report = viz.report(library.load("ghosh", "fig1"))
    assert list(report.omitted) == ["Basic reproduction number"]
    assert "R0 is not defined" in text(report)
    assert "<img" in report.html
    blown = viz.report(sketch("", "X", ">X: X^2"), times=5)
    assert list(blown.omitted) == ["Basic reproduction number", "Time course"]


def test_a_doubtful_run_is_flagged_on_the_page():
    assert "negative" in text(viz.report(sketch("", "X", "X>: a"), times=200))


def test_a_user_s_text_stays_text(tmp_path):
    bad = '</p><script>alert("$x^{$")</script>'
    b = builders.ModelBuilder(bad, description=bad, citation=bad, time_unit=bad, end=10)
    b.compartment("S", 9, description=bad, units=bad).compartment("I", 1, infected=True)
    b.flow("S", "I", "a*S*I", name=bad).flow("I", "S", "I").parameter("a", 0.2, bad, units=bad)
    report = viz.report(b.build())
    assert "<script" not in report.save(tmp_path / "page.html").read_text("utf-8")
    assert "<script" not in report._repr_html_()
    assert text(report).count(bad) >= 8


def test_bad_arguments_are_errors_and_not_sections():
    with pytest.raises(cm.UnknownNameError):
        viz.report(sir(), at={"Q": 0})
    with pytest.raises(cm.ModelError, match="do not increase"):
        viz.report(sir(), times=[2, 1])


def test_the_gallery_page_is_up_to_date(request):
    page = request.config.rootpath / "docs" / "gallery.md"
    assert page.read_text(encoding="utf-8") == gallery_page.page()
