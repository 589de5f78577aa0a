"""Each role is inferred as an epidemiologist would, can be declared, and is read by everything."""

import pickle

import networkx as nx
import pytest
from meanings import MODELS, SIR, N, assert_same_dynamics, r0, sketch

import compartments as cm
from compartments import builders as B
from compartments import viz

CASES = {
    "water": (MODELS["water"], ["S I R"], "N", "", "W"),
    "counts": (MODELS["counts"], ["S I R"], "N", "C D", ""),
    "one count of the dead": (MODELS["vectors"], ["S I R", "U Y"], "N", "D", ""),
    "predator": (MODELS["predator"], ["S I R", "P"], "", "", ""),
    "no total": (lambda: sketch("S=9 I* R", "S>I: b*S*I; I>R: g*I"), ["S I R"], "", "", ""),
    "a total leaves out D": (
        lambda: sketch("S=9 I* R D", f"{SIR}; I>D: a*I", N),
        ["S I R"],
        "N",
        "D",
        "",
    ),
    "a counter of a counter": (
        lambda: sketch("S=9 I* R C A", f"{SIR}; >C: a*S; >A: C", N),
        ["S I R"],
        "N",
        "C A",
        "",
    ),
    "N has an equation": (
        lambda: sketch("S=9 I* R N=9", f"{SIR}; >S: L; >N: L; N>: a*I; I>: a*I"),
        ["S I R"],
        "N",
        "",
        "",
    ),
    "funerals": (
        lambda: sketch("S=9 I* R F* D", f"{SIR}; S>I: c*S*F; !I>F: a*I; F>D: k*F", N),
        ["S I R"],
        "N",
        "D",
        "",
    ),
    "born immune": (
        lambda: sketch("S=9 I* R V", f"{SIR}; >V: p*N; V>: m*V", {"N": "S + I + R + V"}),
        ["S I R V"],
        "N",
        "",
        "",
    ),
    "two kinds of virus": (
        lambda: sketch(
            "T=9 I* V* U", "T>I: k*T*V; >V: p*I; >U: q*I; V>: c*V; U>: c*U", {"H": "V + U"}
        ),
        ["T I"],
        "",
        "",
        "V U",
    ),
    "a transfer as two flows": (
        lambda: sketch("S=9 E* I*", "S>E: b*S*I; E>: s*E; >I: s*E; I>: g*I"),
        ["S E I"],
        "",
        "",
        "",
    ),
    "two sexes": (
        lambda: sketch("S=9 I* U=9 Y*", "S>I: b*S*Y/N; U>Y: b*U*I/N", {"N": "S + I + U + Y"}),
        ["S I", "U Y"],
        "N",
        "",
        "",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_inferred_roles(case):
    make, populations, *others = CASES[case]
    roles = make().roles
    assert [" ".join(x) for x in roles.populations] == populations
    assert [" ".join(x) for x in (roles.totals, roles.counters, roles.pools)] == others


def test_roles_print_with_their_reasons():
    roles = B.mark(MODELS["water"](), "R", population="<people>").roles
    assert (roles["W"], roles["S"]) == ("pool", "population <people>")
    assert roles.reasons["R"] == "declared" and "produced by I" in roles.reasons["W"]
    assert all(reason in str(roles) for reason in roles.reasons.values())
    assert "&lt;people&gt;" in roles._repr_html_()
    with pytest.raises(cm.UnknownNameError, match="Did you mean 'W'"):
        roles["w"]


def test_one_count_of_the_dead_does_not_join_hosts_and_vectors():
    model = B.add_demography(MODELS["vectors"](), 0.01, into="S")
    free = cm.next_generation(model).disease_free
    assert (free["S"], free["U"]) == pytest.approx((1000, 5000))


def test_a_counter_of_a_counter_need_not_settle():
    flows = f"{SIR}; >C: 0.01*S; >A: C; >S: 10; S>: m*S; I>: m*I; R>: m*R"
    assert r0(sketch("S=990 I*=10 R C A", flows, N, b=0.3, g=0.1, m=0.01)) == pytest.approx(
        0.3 / 0.11
    )


def test_an_inferred_pool_is_one_for_everything():
    model = MODELS["water"]()
    assert cm.population_bound(model).compartments == ("S", "I", "R")
    assert cm.simulate(model, [0, 30]).total() == pytest.approx(1000)
    assert [x.name for x in viz.diagram(model).geometry.boxes if x.pool] == ["W"]
    split = B.stratify(model, "age", 2)
    assert_same_dynamics(split, B.stratify(B.mark(model, "W", pool=True), "age", 2))
    assert "Taken for pools" in split.description


def test_arguments_that_split_a_doubtful_pool_overrule_it():
    split = B.stratify(MODELS["water"](), "age", 2, initial={"W": [1, 2]})
    assert split.initial["W_age2"] == 2 and "Split like individuals" in split.description
    with pytest.raises(cm.ModelError, match="is shared"):
        B.stratify(B.mark(MODELS["water"](), "W", pool=True), "age", 2, initial={"W": [1, 2]})


def test_the_dead_neither_die_nor_give_birth_and_newcomers_join_them():
    model = B.add_demography(CASES["funerals"][0](), 0.01)
    assert [x for x in model.flows if x.startswith("death")] == ["death_S", "death_I", "death_R"]
    counted = sketch("S=9 I* R D", f"{SIR}; !S>D: m*S; !I>D: (m + a)*I; !R>D: m*R", N)
    latent = B.insert_compartment(counted, "infection", "E", 0.2)
    assert (latent.flows["death_E"].target, str(latent.rate("death_E"))) == ("D", "m*E")


def test_a_doubtful_dead_end_is_named_by_the_edit():
    model = sketch("S=9 I* R X", "S>I: b*S*I; I>R: g*I; I>X: a*I")
    assert "no total or outflow shows it: R, X" in B.add_demography(model, 0.01).description
    assert "death_X" not in B.add_demography(B.mark(model, "X", role="dead"), 0.01).flows


def declared():
    b = (
        B.ModelBuilder()
        .compartment("S", 990, population="wild")
        .compartment("I", 10, infected=True)
    )
    b.compartment("R", population="kept").compartment("W", role="living").compartment(
        "D", role="dead"
    )
    b.compartment("C", role="counter").compartment("T", 1000, role="total")
    b.define("N", "S + I", total=False).define("M", "I + R", total=True)
    b.flow("S", "I", "S*I/T").flow("S", "R", "S").flow(None, "W", "I").flow("W", None, "W")
    return b.flow("I", "D", "I*C").flow(None, "C", "I").build()


@pytest.mark.parametrize("way", ["builder", "graph", "pickle", "toml", "xml"])
def test_declared_roles_hold_and_are_kept(way, tmp_path):
    model = declared()
    if way == "graph":
        model = cm.Model.from_graph(model.graph.copy())
    elif way == "pickle":
        model = pickle.loads(pickle.dumps(model))
    elif way != "builder":
        model = cm.load(cm.save(model, tmp_path / f"a.{way}"))
    roles = model.roles
    assert model == declared() and roles.populations == (("S", "I"), ("R",), ("W",))
    assert (roles.totals, roles.counters, roles.pools) == (("T", "M"), ("D", "C"), ())


def test_only_a_model_that_needs_it_is_in_the_second_format(tmp_path):
    models = MODELS["counts"](), declared(), B.stratify(declared(), "a", 2)
    firsts = [cm.save(x, tmp_path / "a.toml").read_text("utf-8")[:10] for x in models]
    assert firsts == ["format = 1", "format = 2", "format = 2"]


def test_a_sum_that_is_declared_no_total_gains_nobody():
    model = B.mark(MODELS["sir"](), "N", total=False)
    assert str(B.add_quarantine(model, 1).definitions["N"].expression).count("Q") == 0


def test_taking_the_mark_off_a_pool_declares_it_living():
    assert B.mark(MODELS["water"](), "W", pool=False).roles.populations == (("S", "I", "R"), ("W",))


def test_a_graph_may_use_the_words_for_its_own_data():
    g = nx.DiGraph()
    g.add_node("S", role="susceptible", population=1000, roles=[])
    g.add_node("W", role="pool")
    assert cm.Model.from_graph(g).roles.pools == ("W",)
    g.add_node("W", role="pol")
    with pytest.raises(cm.ModelError, match="Did you mean 'pool'"):
        cm.Model.from_graph(g)


@pytest.mark.parametrize(
    "marks",
    [
        {"pool": True, "role": "dead"},
        {"pool": True, "population": "a"},
        {"infected": True, "role": "counter"},
    ],
)
def test_declarations_that_contradict_each_other(marks):
    with pytest.raises(cm.ModelError, match="declared both"):
        B.ModelBuilder().compartment("X", **marks)


def test_a_pasted_pool_shows_who_produces_it():
    text = "T' = s - d*T - k*T*V; I' = k*T*V - a*I; V' = p*I - c*V"
    model = B.from_equations(text, dict.fromkeys("sdkapc", 1), infected="auto")
    assert model.roles.reasons["V"] == "declared by pool=True; it is produced by I"
    assert B.mark(model, "V", role="living").roles.pools == ()
