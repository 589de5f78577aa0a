"""Models with every kind of part, written with the calls of the first release only.

Run in a checkout of a release with a folder as its argument, this saves them there.
"""

import pickle
import sys
from pathlib import Path

import compartments as cm
from compartments import builders, library


def timed():
    b = builders.ModelBuilder.from_model(library.load("rai"), "timed")
    b.compartment("V", "0.01*K", position=(0, 2), units="person").compartment("x", -1, signed=True)
    b.flow(
        "S",
        "V",
        cm.Linear("a") + 2 * cm.BeddingtonDeAngelis("b", "M", 1, 2),
        transit=2,
        survival="0.9",
    )
    b.flow(None, "x", "c*sin(t) - x(t - 1)").pulse("S", "V", 0.1, [3, 9]).reset({"I": "I + 5"}, 7)
    b.parameters(a=cm.Seasonal(0.01, 0.5, 365), b=cm.Steps(0.01, {4: 0.02}))
    return b.parameters(c=cm.Interpolated([0, 10], [1, 2])).build()


def stratified():
    staged = builders.add_stages(library.load("seir"), "E", 2)
    return builders.stratify(
        staged, "age", 2, contacts=[[2, 1], [1, 3]], values={"gamma": [0.1, 0.2]}, ageing=0.01
    )


MODELS = {"timed": timed, "stratified": stratified}

if __name__ == "__main__":
    for name, make in MODELS.items():
        path = Path(sys.argv[1], name)
        cm.save(make(), path.with_suffix(".toml"))
        cm.save(make(), path.with_suffix(".xml"))
        path.with_suffix(".pickle").write_bytes(pickle.dumps(make()))
        path.with_suffix(".csv").write_text(cm.simulate(make(), [0, 5, 20]).to_csv())
