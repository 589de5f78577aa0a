"""Timing contenders at equal accuracy, and printing the result as a Markdown table."""

import time

import numpy as np

MOST_ERROR = 1e-6
TOLERANCES = [step * 10.0**-power for power in range(4, 13) for step in (1, 0.3)]


def best_time(work, seconds=1.0):
    """The least of at least three warm timings."""
    work()
    times = []
    while len(times) < 3 or sum(times) < seconds:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def error(found, reference, floor=0.0):
    return float(np.max(np.abs(found - reference) / (np.abs(reference) + floor)))


def at_equal_error(prepare, reference, floor=0.0):
    """(seconds, error, tolerance) at the loosest tolerance that is accurate enough.

    ``prepare(tolerance)`` does what need not be repeated, and gives the function to time.
    """
    for tolerance in TOLERANCES:
        work = prepare(tolerance)
        if (found := error(work(), reference, floor)) <= MOST_ERROR:
            return best_time(work), found, tolerance
    raise RuntimeError("No tolerance is tight enough.")


def duration(seconds):
    for unit, size in ("s", 1), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= size or unit == "µs":
            return f"{seconds / size:.3g} {unit}"


def table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def race(title, contenders, reference, floor=0.0, each=1):
    """Time each contender. The first is ours, and is compared with the rest."""
    results = {name: at_equal_error(x, reference, floor) for name, x in contenders.items()}
    ours = next(iter(results.values()))[0]
    rows = [
        (
            name,
            duration(seconds / each),
            f"{ours / seconds:.2g}",
            f"{found:.0e}",
            f"{tolerance:.0e}",
        )
        for name, (seconds, found, tolerance) in results.items()
    ]
    table(title, ("", "Time", "Ours ÷ this", "Error", "Tolerance"), rows)
