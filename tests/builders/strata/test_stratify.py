import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quick import make, sir

import compartments as cm
from compartments import library
from compartments.builders import add_vectors, stratify

PAPERS = ["mondal", "rai", "mokati", "kaur", "ghosh"]
AGES = ["young", "old"]
C = np.array([[3.0, 1.0], [0.5, 2.0]])
D = np.array([[0.8, 0.2, 0.0], [0.1, 0.6, 0.3], [0.0, 0.5, 0.5]])
ALIKE = {
    "proportionate": {},
    "proportionate contacts": {"contacts": [[0.25, 0.75]] * 2},
    "pair weights": {"mixing": np.ones((2, 2))},
    "apart": {"contacts": np.eye(2), "shared": []},
    "ageing": {"ageing": 0.1},
}


def r0(model):
    return cm.next_generation(model).r0


def radius(matrix):
    return max(abs(np.linalg.eigvals(matrix)))


def slopes(model, state):
    system = cm.compile_model(model)
    return dict(
        zip(system.states, system.rhs(0, np.array([state[x] for x in system.states])), strict=True)
    )


def assert_same_totals(base, model, end=3):
    times = np.linspace(0, end, 4)
    one, other = (cm.simulate(x, times, rtol=1e-9, atol=1e-10) for x in (base, model))
    for name in base.compartments:
        np.testing.assert_allclose(other[name], one[name], rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("options", ALIKE.values(), ids=ALIKE)
@pytest.mark.parametrize("paper", PAPERS)
def test_identical_strata_keep_r0_and_totals(paper, options):
    base = library.load(paper)
    model = stratify(base, "age", AGES, shares=[1, 3], **options)
    model = stratify(model, "patch", 2, contacts=[[0.9, 0.1], [0.1, 0.9]], migration=0.1)
    assert model.base == base
    assert r0(model) == pytest.approx(r0(base), rel=1e-9)
    assert_same_totals(base, model)


INCIDENCES = [
    "beta*S*I/(S + I + R)",
    "S/N*beta*I",
    "force*S",
    "cases",
    "beta*S*I/(N + 1)",
    "beta*S*I/max(N, 1)",
    "beta*S*(I/N)^1.5",
    "1e-4*S^1.2*I^0.9",
    "S*(1 - exp(-beta*I/N))",
    "beta*exp(-0.01*I)*S*I/N",
    "beta*S*I(t - 1)/N(t - 1)",
    "force(t - 1)*S",
    "beta*S*I/(1 + 0.5*N)",
    "S/N*(beta*I + 2*I/(5 + I))",
    cm.Saturating("beta", "I", half=50),
    cm.Saturating(0.001, "I", inhibition=0.1),
    cm.BeddingtonDeAngelis("beta", "I", 0.5, 0.2),
    cm.Delayed(cm.MassAction(0.001, "I"), 1, of="I") + cm.StandardIncidence("beta", "I", "N"),
]


@pytest.mark.parametrize("options", ["proportionate", "proportionate contacts", "apart"])
@pytest.mark.parametrize("incidence", INCIDENCES, ids=range(len(INCIDENCES)))
def test_any_incidence_keeps_totals(incidence, options):
    define = {"N": "S + I + R", "force": "beta*I/N", "cases": "force*S"}
    base = sir(("I", "R", "min(0.1*I, 1.2)"), incidence=incidence, define=define)
    assert_same_totals(base, stratify(base, "age", AGES, shares=[1, 3], **ALIKE[options]))


def test_transits_events_and_scenarios_are_carried_over():
    def more(b):
        b.pulse("S", "R", 0.2, 1).reset({"I": "I + 5"}, 2).scenario("many", initial={"I": "n"})

    late = ("S", "I", "beta*S*I/N", {"transit": "tau", "survival": "exp(-0.1*tau)"})
    base = sir(late, tau=0.5, n=40, then=more)
    model = stratify(base, "age", AGES, shares=[1, 3])
    assert_same_totals(base.with_scenario("many"), model.with_scenario("many"))
    assert model.with_scenario("many").with_parameters(n=8).initial["I_old"] == 6


@pytest.mark.parametrize("shared", [[], ["S_v", "I_v"]])
def test_vectors_and_hosts(shared):
    base = add_vectors(sir(), 5000, 0.3, 0.5, 0.4, 0.1, direct=False)
    model = stratify(base, "age", AGES, shares=[1, 3], shared=shared)
    assert r0(model) == pytest.approx(r0(base))
    assert_same_totals(base, model)


def test_uneven_biting_raises_r0_as_dye_and_hasibeder_found():
    base = add_vectors(sir(), 5000, 0.3, 0.5, 0.4, 0.1, direct=False)
    shares, bites = np.array([0.2, 0.8]), np.array([4, 0.25])
    model = stratify(
        base, "risk", 2, shares=shares, shared=["S_v", "I_v"], values={"a": 0.3 * bites}
    )
    assert r0(model) ** 2 == pytest.approx(r0(base) ** 2 * shares @ bites**2)


@pytest.mark.parametrize(
    "incidence",
    ["beta*S*I/N", "S*beta/(S + I + R)*I", "force*S", cm.StandardIncidence("beta", "I", "N")],
)
def test_contacts_give_the_usual_force_of_infection(incidence):
    base = sir(incidence=incidence, define={"N": "S + I + R", "force": "beta*I/N"})
    model = stratify(base, "age", AGES, contacts=C, values={"beta": [0.2, 0.5]})
    S, I, R = np.array([[100.0, 700], [30, 5], [20, 200]])
    state = dict(zip(model.compartments, [*S, *I, *R], strict=True))
    found = slopes(model, state)
    expected = -np.array([0.2, 0.5]) * S * (C @ (I / (S + I + R)))
    np.testing.assert_allclose([found["S_young"], found["S_old"]], expected)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_r0_is_the_spectral_radius_in_two_dimensions(seed):
    random = np.random.default_rng(seed)
    ages, patches, gamma = random.random(2) + 0.1, random.random(3) + 0.1, random.random(2) + 0.1
    model = stratify(sir(), "age", 2, shares=ages, contacts=C, values={"gamma": gamma})
    model = stratify(model, "patch", 3, shares=patches, contacts=D)
    sizes = np.kron(ages, patches)
    K = 0.3 * np.kron(C, D) * sizes[:, None] / sizes / np.repeat(gamma, 3)
    np.testing.assert_allclose(cm.next_generation(model).K, K, rtol=1e-9)
    assert r0(model) == pytest.approx(radius(K))


def test_mass_action_under_both_conventions():
    base, sizes = sir(incidence=cm.MassAction("beta", "I"), beta=1e-4), np.array([250, 750])
    by_pairs = stratify(base, "age", 2, shares=sizes, mixing=C)
    assert r0(by_pairs) == pytest.approx(radius(1e-3 * sizes[:, None] * C))
    assert r0(stratify(base, "age", 2, shares=sizes, contacts=C)) == pytest.approx(radius(C))


def test_mixing_is_factored_by_dimension():
    model = stratify(sir(), "age", 6, contacts=np.full((6, 6), 0.2))
    model = stratify(model, "patch", 8, contacts=np.full((8, 8), 0.1))
    assert max(len(x.expression.names()) for x in model.definitions.values()) <= 8
    assert max(len(model.rate(name).names()) for name in model.flows) == 3


@pytest.mark.parametrize(
    "incidence", [cm.StandardIncidence("beta", "k*I", "N"), "beta*S*(k*I + 0*I)/N"]
)
def test_a_weight_on_the_infectious_is_theirs(incidence):
    model = stratify(sir(incidence=incidence, k=1), "age", 2, contacts=C, values={"k": [1, 4]})
    np.testing.assert_allclose(cm.next_generation(model).F, 0.3 * C * [1, 4])
    assert "Taken from the stratum that infects: k." in model.description


def test_ageing_sends_births_to_the_first_stratum():
    model = stratify(library.load("mokati"), "age", AGES, ageing=0.35)
    free = cm.next_generation(model).disease_free
    assert [free["S_young"], free["S_old"]] == pytest.approx([1000, 1000 * 0.35 / 0.15])


def test_migration_by_pairs_of_labels():
    moves = {("town", "farm"): "m", ("farm", "town"): 0.1}
    model = stratify(
        sir(), "patch", ["town", "farm"], migration=moves, migrants="S", parameters={"m": 0.3}
    )
    free = cm.next_generation(model).disease_free
    assert free["S_farm"] / free["S_town"] == pytest.approx(3)
    assert not [x for x in model.flows if x.startswith("migration_I")]


def test_amounts_are_each_stratums_own():
    model = stratify(library.load("ghosh"), "patch", 2, mixing=np.eye(2), amounts={"k": [10, 70]})
    free = cm.next_generation(model).disease_free
    assert [free["S_patch1"], free["S_patch2"]] == pytest.approx(
        np.array([10, 70]) * (1 - 2.3 / 3.73)
    )


def test_a_constant_population_is_an_amount():
    base, sizes = sir(define={}, N=1000), {"S": [100, 900], "I": [0, 0]}
    model = stratify(base, "age", 2, contacts=C, amounts={"N": [100, 900]}, initial=sizes)
    assert r0(model) == pytest.approx(3 * radius(C))
    with pytest.raises(cm.ModelError, match="amounts="):
        stratify(base, "age", 2, values={"N": [100, 900]})


def test_a_schedule_for_one_stratum():
    model = stratify(sir(), "age", 2, values={"beta": [cm.Steps("beta", {5: 0}), 0.3]})
    assert cm.next_generation(model, time=6).r0 == pytest.approx(1.5)


def test_shedding_by_stratum_into_a_shared_pool():
    model = stratify(library.load("rai"), "age", AGES, values={"phi_1": [2, 7]})
    state = dict.fromkeys(model.compartments, 0) | {"I_young": 10, "I_old": 100}
    assert slopes(model, state)["B"] == pytest.approx(720)


@pytest.mark.parametrize(("reads", "crowd"), [("own", 60), ("whole", 40)])
def test_a_saturating_rate_reads_its_stratum_or_everyone(reads, crowd):
    base = sir(("I", "R", "I/(1 + I)", {"name": "care"}), gamma=0)
    model = stratify(base, "age", AGES, reads={"care": reads})
    state = dict.fromkeys(model.compartments, 1) | {"I_young": 30, "I_old": 10}
    assert slopes(model, state)["R_young"] == pytest.approx(30 / (1 + crowd))


def test_infection_written_as_a_loss_and_a_gain_mixes_in_both():
    gain = (None, "I", "beta*S*I/N", {"infection": True})
    flows = ("S", None, "beta*S*I/N"), gain, ("I", "R", "gamma*I")
    apart = make(
        {"S": 990, "I": 10, "R": 0},
        *flows,
        infected="I",
        define={"N": "S+I+R"},
        beta=0.3,
        gamma=0.1,
    )
    one, other = (stratify(x, "age", 2, contacts=C, ageing=0.1) for x in (apart, sir()))
    state = dict(zip(one.compartments, [5.0, 9, 2, 7, 1, 3], strict=True))
    assert slopes(one, state) == pytest.approx(slopes(other, state))


def test_parameters_stay_changeable():
    model = stratify(sir(), "age", AGES, values={"gamma": [0.1, 0.1], "beta": {"old": "2*beta"}})
    assert r0(model) == pytest.approx(4.5)
    assert r0(model.with_parameters(beta=0.1, gamma_old=0.2)) == pytest.approx(1)
    with pytest.raises(cm.UnknownNameError):
        model.with_parameters(gamma=1)


def test_scenarios_that_set_a_split_value_are_dropped_by_name():
    model = stratify(library.load("mokati"), "age", AGES, values={"gamma": [1, 2]})
    assert list(model.scenarios) == ["case2"]
    assert "now differs: case1" in model.description


def test_initial_sizes_and_selection():
    model = stratify(sir(), "age", ["0-4", "65+"], shares=[1, 3])
    model = stratify(model, "patch", ["north", "south"], initial={"I": {"north": 8}})
    assert model.initial["I_age65plus_north"] == 6
    run = cm.simulate(model, [0, 1])
    assert [x[0] for x in run.by("patch", "I").values()] == [8, 0]
    assert run.total("S", age="0-4")[0] == pytest.approx(247.5)


def test_the_same_labels_in_two_dimensions():
    model = stratify(stratify(sir(), "risk", ["low", "high"]), "income", ["low", "high"])
    assert "S_low_income_high" in model.compartments
    assert r0(model) == pytest.approx(3)


def test_a_labelled_matrix_is_read_by_its_labels(tmp_path):
    (tmp_path / "c.csv").write_text(",old,young\nold,2,0.5\nyoung,1,3\n")
    model = stratify(sir(), "age", AGES, contacts=cm.read_matrix(tmp_path / "c.csv"))
    assert model == stratify(sir(), "age", AGES, contacts=C)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"contacts": np.ones((3, 3))}, "Give 2 values"),
        ({"contacts": [[1, -1], [1, 1]]}, "0 or more"),
        ({"contacts": [[1, np.nan], [1, 1]]}, "finite"),
        ({"contacts": C, "mixing": C}, "one of them"),
        ({"shares": [1, 0]}, "positive"),
        ({"shares": {"young": 1}}, "no value for 'old'"),
        ({"values": {"betta": [1, 2]}}, "Did you mean 'beta'"),
        ({"values": {"Lambda": [1, 2]}}, "amounts="),
        ({"values": {"K": [1, 2]}}, "belongs to no stratum"),
        ({"migration": [[0.9, 0.1], [0.1, 0.9]]}, "diagonal"),
        ({"ageing": [1, 2]}, "last stratum"),
        ({"initial": {"B": [1, 2]}}, "shared"),
        ({"contacts": C, "reads": {"direct_infection": "own"}}, "would do nothing"),
        ({"contacts": C, "ageing": 1}, "Give shares="),
        ({"births": "recovery"}, "not an inflow"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(cm.ModelError, match=message):
        stratify(library.load("rai"), "age", AGES, **options)


def test_too_many_strata_are_refused():
    with pytest.raises(cm.ModelError, match="fewer strata"):
        stratify(sir(), "patch", 10**9)


def test_births_that_carriers_lessen_still_enter_the_youngest():
    model = stratify(sir((None, "S", "5*(1 - 0.001*I)")), "age", AGES, ageing=0.1)
    assert [x.target for x in model.flows.values() if x.source is None] == ["S_young"]
