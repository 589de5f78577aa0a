"""Seeded random models that use every kind of part."""

import random

import compartments as cm
from compartments.builders import ModelBuilder

TEXTS = [
    "",
    "plain",
    'a "quote" \\ & <b> &amp; ]]>',
    "β₁ é 😀",
    "two\nlines\t\x01\x7f\u2028",
    " # = ",
]


def random_model(seed, delays=True):
    draw = random.Random(seed)

    def text():
        return draw.choice(TEXTS)

    names = draw.sample(["S", "I", "R", "E", "min", "delay", "жук", "x_1"], draw.randint(2, 5))
    b = ModelBuilder(
        text(),
        description=text(),
        citation=text(),
        time_unit=draw.choice(["", "day"]),
        end=draw.choice([None, 5.5]),
    )
    for n, name in enumerate(names):
        b.compartment(
            name,
            draw.choice([1, draw.random(), "2*a"]),
            infected=n == 1,
            pool=draw.random() < 0.2,
            signed=draw.random() < 0.2,
            description=text(),
            units=text(),
            position=draw.choice([None, (n, -1)]),
        )
    b.define("N", " + ".join(names), text(), units=text())
    b.parameter("a", draw.random(), text(), units=text()).parameters(Λ=1e-17, λ=-1 / 3, tau=0.5)
    schedules = [
        0.25,
        cm.Seasonal("a", 0.5, 2, draw.choice([0, "tau"])),
        cm.Steps(0.1, [("tau", "a"), (2, 0.3)]),
        cm.Interpolated([-1, 1, 2.5], [0.1, 0.4, 1e-5], hold=draw.random() < 0.5),
    ]
    b.parameter("c", draw.choice(schedules))

    def law(target, depth=0):
        by = draw.choice(names)
        choices = [
            cm.Constant("Lambda"),
            cm.Linear("c"),
            cm.Linear(0.01, of=by),
            cm.MassAction("a", by),
            cm.StandardIncidence("c", f"{by} + a*N", "N"),
            cm.Saturating("a", by, **{draw.choice(["half", "inhibition"]): 2}),
            cm.BeddingtonDeAngelis("a", by, 1, "c"),
            cm.Constant("piecewise(a, not t < 1 and t < 3, mod(t, 2))/9 + (t > 2)*log10(2)/9"),
            *([cm.Logistic(0.01, 50)] if target else []),
        ]
        if depth < 2:
            inner = law(target, depth + 1)
            choices += [inner + choices[1], "a" * inner, inner + "max(sqrt(a), -lambda)/99"]
            if delays:
                choices += [cm.Delayed(inner, "tau"), cm.Delayed(choices[3], 1, of=by)]
        return draw.choice(choices)

    for n in range(draw.randint(1, 5)):
        source, target = draw.sample(names, 2)
        target = draw.choice([target, target, None])
        late = {"transit": draw.choice([None, "tau"]) if delays else None}
        late["survival"] = draw.choice([1, 1, "exp(-a*tau)"])
        b.flow(
            source,
            target,
            law(target),
            draw.choice([None, f"flow {n} {text()}"]),
            infection=draw.choice([None, False, target == names[1]]),
            death=target is None,
            description=text(),
            **(late if target else {}),
        )
    b.flow(None, names[0], "a*exp(-N)")
    if draw.random() < 0.5:
        b.pulse(names[0], draw.choice([names[1], None]), "a", [-1, 1, "5*tau"], description=text())
        b.reset({names[0]: f"{names[1]} + 1", names[1]: names[0]}, 1)
    b.scenario("one " + text(), {"a": 0.5, "c": draw.choice(schedules)}, initial={names[0]: "a"})
    b.scenario("other", end=3, description=text())
    return b.build().with_scenario("other") if draw.random() < 0.3 else b.build()
