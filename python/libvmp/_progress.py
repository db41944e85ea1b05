"""Progress during a fit."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SECONDS_PER_FRAME = 0.1
_BAR_WIDTH = 20


@dataclass(frozen=True)
class Progress:
    """Where a fit stands after a sweep."""

    restart: int
    restarts: int
    sweeps: int
    elbo: float


ProgressOption = bool | Callable[[Progress], bool | None] | None


@contextmanager
def _bar(option: bool | None) -> Iterator[Callable[[int, int, str], None]]:
    """Yields a function that shows how many parts of how many are done, and a text."""
    shown = (sys.stderr.isatty() or "ipykernel" in sys.modules) if option is None else option
    began, width, frames = time.monotonic(), 0, 0

    def draw(done: int, parts: int, text: str) -> None:
        nonlocal width, frames
        if not shown:
            return
        # How long a part takes is not known, so a marker moves through what is left.
        filled = min(_BAR_WIDTH * done // parts, _BAR_WIDTH - 1)
        bar = ("#" * filled + "." * (frames % (_BAR_WIDTH - filled)) + ">").ljust(_BAR_WIDTH, ".")
        line = f"[{bar}] {text}  {time.monotonic() - began:.0f} s"
        width, frames = max(width, len(line)), frames + 1
        print("\r" + line.ljust(width), end="", file=sys.stderr, flush=True)

    try:
        yield draw
    finally:
        if width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)


@contextmanager
def reporting(
    option: ProgressOption, measure: str = "ELBO"
) -> Iterator[tuple[Callable[..., bool | None], float]]:
    """Yields the engine's callback, and the least number of seconds between its calls."""
    if callable(option):
        yield lambda *state: (verdict := option(Progress(*state))) is None or bool(verdict), 0.0
        return
    with _bar(option) as draw:

        def report(restart: int, restarts: int, sweeps: int, elbo: float) -> None:
            draw(restart, restarts, f"run {restart + 1}/{restarts}  sweep {sweeps}  {measure} {elbo:.1f}")

        yield report, _SECONDS_PER_FRAME


@contextmanager
def counting(option: bool | None, part: str) -> Iterator[tuple[Callable[[int, int], None], float]]:
    """The same for work that comes in a known number of parts."""
    with _bar(option) as draw:
        yield lambda done, parts: draw(done, parts, f"{part} {done}/{parts}"), _SECONDS_PER_FRAME


def warn_unless_converged(status: str, tolerance: float, max_sweeps: int) -> None:
    if status == "sweep limit" and tolerance > 0 and max_sweeps > 0:
        warnings.warn(f"the fit has not converged after {max_sweeps} sweeps: raise max_sweeps", stacklevel=3)
