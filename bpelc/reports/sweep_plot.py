"""Plots the results of `--sweep` against the probability that was varied."""

import math
from collections.abc import Sequence
from fractions import Fraction
from html import escape

from bpelc.backends.rendering import one_line, render
from bpelc.numbers import for_drawing
from bpelc.results import Result, Sweep

_LEFT, _TOP, _WIDTH, _HEIGHT, _PANEL = 70, 36, 540, 200, 290
_TICKS = 5


def _ticks(low: float, high: float) -> list[float]:
    """Round numbers that span the range."""
    rough = ((high - low) or abs(high) or 1) / _TICKS
    power = 10 ** math.floor(math.log10(rough))
    step = next(each * power for each in (1, 2, 5, 10) if each * power >= rough)
    first = math.floor(round(low / step, 9))
    return [number * step for number in range(first, max(math.ceil(round(high / step, 9)), first + 1) + 1)]


def _curves(xs: Sequence[float], results: Sequence[Result]) -> list[list[tuple[float, float, Result]]]:
    """The upper and the lower end of each number. A curve breaks where there is none, or it is infinite."""
    curves: list[list[tuple[float, float, Result]]] = []
    for end in (1, 0) if any(each.range for each in results) else (0,):
        curves.append([])
        for x, result in zip(xs, results, strict=True):
            text = result.range[end] if result.range else result.exact
            if text and (y := for_drawing(text)) < math.inf:
                curves[-1].append((x, y, result))
            else:
                curves.append([])
    return [each for each in curves if each]


def plot(sweep: Sweep) -> str:
    """Returns the plot as SVG, with a panel for each property."""
    xs = [float(Fraction(each)) for each in sweep.probabilities]
    across, panels = _ticks(xs[0], xs[-1]), []
    for name, results in sweep.results.items():
        curves = _curves(xs, results)
        ys = [y for curve in curves for _, y, _ in curve] or [0]
        up = _ticks(min(ys), max(ys))

        def placed(x: float, y: float, up: list[float] = up) -> dict[str, object]:
            left = _LEFT + _WIDTH * (x - across[0]) / (across[-1] - across[0])
            return {"x": round(left, 1), "y": round(_TOP + _HEIGHT * (up[-1] - y) / (up[-1] - up[0]), 1)}

        panels.append(
            {
                "title": escape(one_line(name)),
                "across": [placed(x, up[0]) | {"label": f"{x:.10g}"} for x in across],
                "up": [placed(across[0], y) | {"label": f"{y:.10g}"} for y in up],
                "curves": [
                    [placed(x, y) | {"label": f"{y:.6g} at {x:g}", "verdict": each.verdict} for x, y, each in curve]
                    for curve in curves
                ],
            }
        )
    return render("svg/sweep.jinja", panels=panels, name=escape(one_line(sweep.name)), panel_height=_PANEL)
