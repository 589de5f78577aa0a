"""Equilibria, continuation and delay stability against their targets: python benchmarks/analysis.py

Each figure is the processor time of one call on a freshly built model, so compiling it counts.
Importing sympy and SciPy is timed apart. The exit status is 1 if a target is missed.
"""

import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")
sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from timing import duration, table

import compartments as cm
from compartments import library

TARGETS = {"equilibria": 1.0, "continuation": 3.0, "delay_stability": 1.0}
CASES = [
    ("mondal", "table1", "lambda", (1e-5, 100)),
    ("mondal", "fig3", "lambda", (1e-5, 100)),
    ("rai", "table2", "beta", (0, 1e-4)),
    ("rai", "fig14", "tau", (0, 200)),
    ("mokati", "case2", "beta", (0, 0.02)),
    ("kaur", "backward", "beta", (1, 3)),
    ("ghosh", "fig5", "r", (2, 10)),
    ("ghosh", "fig6", "alpha", (0, 2)),
]


def timed(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def measure(paper, scenario, parameter, within):
    def fresh():
        return library.load(paper, scenario).replace()

    seconds = {"equilibria": timed(cm.equilibria, fresh())[0]}
    seconds["continuation"], result = timed(cm.continuation, fresh(), parameter, within)
    if "tau" in result.model.parameters:
        seconds["delay_stability"] = timed(cm.delay_stability, fresh(), "tau", 400)[0]
    if any(point.kind == "hopf" for point in result.points):
        seconds["cycles"] = timed(lambda: result.cycles)[0]
    return seconds


if __name__ == "__main__":
    first, _ = timed(cm.equilibria, library.load("rai"))
    print(f"The first equilibria() of a process, on rai, with its imports: {duration(first)}")
    columns, results = [*TARGETS, "cycles"], [measure(*case) for case in CASES]
    rows = [
        [f"{paper} `{scenario}`", f"{parameter}, {low:g} to {high:g}"]
        + [duration(seconds[name]) if name in seconds else "" for name in columns]
        for (paper, scenario, parameter, (low, high)), seconds in zip(CASES, results, strict=True)
    ]
    rows.append(["target", "", *map(duration, TARGETS.values()), ""])
    table("Equilibria and bifurcations", ["model", "range", *columns], rows)
    sys.exit(any(each.get(name, 0) > most for each in results for name, most in TARGETS.items()))
