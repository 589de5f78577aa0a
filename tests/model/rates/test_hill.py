import attrs
import numpy as np
import pytest
from sbml_samples import reference_run

import compartments as cm
from compartments import builders, viz
from compartments.io.model_writer import format_needed


def cholera(law, shedding=2):
    b = builders.ModelBuilder().compartment("S", 990).compartment("I", 10, infected=True)
    b.compartment("B", 0, infected=True, pool=True)
    b.flow("S", "I", law, name="infection").flow("I", "S", "gamma*I")
    b.flow(None, "B", "xi*I").flow("B", None, "delta*B")
    return b.parameters(beta=0.4, K=500, n=2, gamma=0.2, xi=shedding, delta=0.5).build()


HILL = cm.Hill("beta", "B", half="K", n="n")


@pytest.mark.parametrize("n", [1, 1.5, 2, 4])
def test_the_rate_and_its_slope_at_no_dose(n):
    model = cholera(HILL).with_parameters(n=n)
    system, slope = cm.compile_model(model), 0.4 / 500 * (n == 1)
    assert system.rhs(0, [10, 0, 1000])[1] == pytest.approx(4 * 2**n / (1 + 2**n))
    assert system.jacobian(0, [10, 0, 0])[1] == pytest.approx([0, -0.2, 10 * slope])
    for each in model, cholera(cm.Hill("beta", "B", "K", n)):
        assert cm.next_generation(each).r0 == pytest.approx(1000 * slope * 2 / (0.2 * 0.5))


def test_there_is_no_r0_where_the_slope_is_infinite():
    with pytest.raises(cm.NextGenerationError):
        cm.next_generation(cholera(HILL).with_parameters(n=0.5))


@pytest.mark.parametrize("backend", ["scipy", "compiled"])
def test_a_fractional_power_runs_from_no_dose_to_extinction(backend):
    run = cm.simulate(cholera(HILL, 0.01).with_parameters(n=2.5), 2000, backend=backend)
    assert run.y[:, -1] == pytest.approx([1000, 0, 0], abs=1e-6)


def test_it_is_saved_with_its_formula_and_comes_back_as_itself(tmp_path):
    model = cholera(HILL)
    path = cm.save(model, tmp_path / "a.toml")
    assert f'law = "Hill", formula = "{cm.Hill.formula}"' in path.read_text("utf-8")
    assert format_needed(model) == 1
    assert cm.load(path).flows["infection"].rate == HILL


def test_a_users_own_hill_keeps_its_own_formula(tmp_path):
    @attrs.frozen
    class Hill(cm.RateLaw):
        rate: str
        by: str
        half: str
        n: str
        formula = "rate*X*by^n/(half + by^n)"

    model = cm.load(cm.save(cholera(Hill("beta", "B", "K", "n")), tmp_path / "a.toml"))
    assert str(model.rate("infection")) == "beta*S*B^n/(K + B^n)"


def test_it_is_exported_and_drawn(tmp_path):
    model, times = cholera(HILL), np.linspace(0, 30, 4)
    path = cm.save(model, tmp_path / "a.xml")
    assert cm.load(path) == model
    run = cm.simulate(model, times, rtol=1e-10)
    assert reference_run(path, times, list(run.states)) == pytest.approx(run.y, rel=1e-6)
    drawn = [
        viz.diagram(x).save(tmp_path / "a.svg") and (tmp_path / "a.svg").read_text("utf-8")
        for x in (model, cholera("beta*S*B^n/(K^n + B^n)"))
    ]
    assert drawn[0] == drawn[1]
