"""A progress bar that keeps out of logs and out of short jobs."""

from __future__ import annotations

import sys
from typing import Any


def watched() -> bool:
    """Whether this is a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def progress_bar(count: int, unit: str, show: bool | None = None) -> Any:
    """A tqdm bar. By default it appears after a second, in a terminal or a notebook."""
    from tqdm import tqdm

    if show is None:
        return tqdm(total=count, unit=f" {unit}", delay=1, leave=False, disable=not watched())
    return tqdm(total=count, unit=f" {unit}", disable=not show)
