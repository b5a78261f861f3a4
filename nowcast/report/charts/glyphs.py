"""Drawings too small and too many to be worth a chart each: legend keys and sparklines."""

from collections.abc import Sequence

from nowcast.report.content import Key
from nowcast.report.theme import COLOURS, Stroke

_SPARK_WIDTH, _SPARK_HEIGHT = 84, 28


def line_key(label: str, stroke: Stroke, *, band: bool = False) -> Key:
    shade = f'<path d="M0 0h20v10H0z" fill="{stroke.colour}" opacity=".2"/>' if band else ""
    line = (
        f'<path d="M0 5h20" stroke="{stroke.colour}" stroke-width="2" '
        f'stroke-dasharray="{stroke.dash[0]} {stroke.dash[1]}"/>'
    )
    return Key(label, _svg(20, 10, shade + line))


def bar_key(label: str, colour: str) -> Key:
    return Key(
        label, _svg(11, 10, f'<path d="M0 4h3v6H0zM4 0h3v10H4zM8 2h3v8H8z" fill="{colour}"/>')
    )


def point_key(label: str, colour: str) -> Key:
    return Key(label, _svg(10, 10, f'<circle cx="5" cy="5" r="3.5" fill="{colour}"/>'))


def sparkline(values: Sequence[float], *, reference: float, reach: float, colour: str) -> str:
    """A line about a rule at `reference`, on a scale that extends `reach` above and below it."""
    middle, right = _SPARK_HEIGHT / 2, _SPARK_WIDTH - 3
    step = right / max(len(values) - 1, 1)
    heights = [middle - (middle - 3) * max(-1, min(1, (v - reference) / reach)) for v in values]
    points = " ".join(f"{i * step:.0f},{height:.1f}" for i, height in enumerate(heights))
    return _svg(
        _SPARK_WIDTH,
        _SPARK_HEIGHT,
        f'<path d="M0 {middle}H{_SPARK_WIDTH}" stroke="{COLOURS["grey"]}"/>'
        f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="1.6" '
        'stroke-linejoin="round"/>'
        f'<circle cx="{right}" cy="{heights[-1]:.1f}" r="2.4" fill="{colour}"/>',
    )


def _svg(width: int, height: int, shapes: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}">{shapes}</svg>'
    )
