"""Processor time to lay out seeded random models: python benchmarks/diagrams.py"""

import statistics
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

from drawings import faults, random_model, solid_crossings  # noqa: E402

from compartments import viz  # noqa: E402


def timed(model):
    start = time.process_time()
    geometry = viz.diagram(model).geometry
    return time.process_time() - start, geometry


if __name__ == "__main__":
    print(f"first diagram, with imports and fonts: {timed(random_model(0, 3))[0]:.2f} s")
    for size, count in ((15, 40), (60, 5)):
        times, drawings = zip(*(timed(random_model(x, size)) for x in range(count)), strict=True)
        crossings = [solid_crossings(x) for x in drawings]
        print(
            f"{count} models of {size}: median {statistics.median(times):.2f} s, "
            f"worst {max(times):.2f} s; solid crossings median {statistics.median(crossings):g}, "
            f"worst {max(crossings)}; faults {sum(len(faults(x)) for x in drawings)}"
        )
