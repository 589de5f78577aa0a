import importlib.util
import json
from pathlib import Path

import pytest
from sbml_samples import Sample

import compartments as cm
from compartments import library
from compartments.cli import main


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def command(line):
    return main(line.split())


def test_the_starter_is_the_textbook_model_and_is_never_overwritten(capsys):
    assert command("new sir") == 0
    assert cm.next_generation(cm.load("sir.toml")).r0 == pytest.approx(0.3 / (0.1 + 1 / 25550))
    Path("sir.toml").write_text("my work")
    assert command("new sir.toml") == command("convert rai sir.toml") == 1
    assert "--force" in capsys.readouterr().err
    assert Path("sir.toml").read_text() == "my work"
    assert command("new sir.toml --force") == 0


def test_convert_there_and_back():
    assert command("convert rai a.xml") == command("convert a.xml b.toml --scenario fig14") == 0
    assert cm.load("b.toml") == library.load("rai", "fig14")


def test_options_apply_in_order():
    Path("a.csv").write_text("name;low;high\nbeta;1;1,250\ngamma;1;2\nI;1;3")
    options = "--parameters a.csv --column high --decimal , --set gamma=4 --infected I,R"
    assert command(f"convert sir a.toml {options}") == 0
    model = cm.load("a.toml")
    assert (model.constants["beta"], model.constants["gamma"], model.initial["I"]) == (1.25, 4, 3)
    assert model.infected == ("I", "R")
    assert command("show sir --column high") == 2


def test_a_missing_file_is_not_taken_for_a_library_name(capsys):
    assert command("show mine.toml") == 1
    assert "no such file" in capsys.readouterr().err


@pytest.mark.parametrize(("last", "status"), [(3, 0), (3.001, 1)])
def test_the_checking_script_tells_right_from_wrong(tmp_path, monkeypatch, last, status):
    source = Path(__file__).parents[2] / "scripts" / "check_sbml.py"
    spec = importlib.util.spec_from_file_location("check_sbml", source)
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    sample = Sample(volume=2).species("A", 1).reaction("r", "", "A", "1")
    sample.write(tmp_path)
    expected = {"sample.xml": {"times": [0, 2], "values": {"A": [0.5, 1.5]}}}
    Path("a-expected.json").write_text(json.dumps(expected))
    Path("1-sbml-l3v2.xml").write_text(sample.text())
    Path("1-settings.txt").write_text(
        "variables: A\nabsolute: 0\nrelative: 1e-4\namount: A\nconcentration:"
    )
    Path("1-results.csv").write_text(f"time,A\n0,1\n2,{last}")
    monkeypatch.setattr("sys.argv", ["check_sbml.py", str(tmp_path)])
    assert script.main() == status
