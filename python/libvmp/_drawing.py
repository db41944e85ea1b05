"""A graph and its schedule as HTML, for notebooks. It needs no Graphviz."""

from collections import defaultdict
from collections.abc import Sequence
from html import escape

from . import _core

_WIDTH, _HEIGHT, _GAP_X, _GAP_Y = 132, 48, 12, 36


def draw(outline: Sequence[_core.OutlineEntry], schedule: str) -> str:
    # Each variable stands one row above its highest child.
    height: dict[str, int] = defaultdict(int)
    for entry in reversed(outline):
        for parent in entry.parents:
            height[parent] = max(height[parent], height[entry.name] + 1)
    rows: dict[int, list[str]] = defaultdict(list)
    for entry in outline:
        rows[height[entry.name]].append(entry.name)
    width = max(map(len, rows.values()), default=0) * (_WIDTH + _GAP_X)
    centre = {
        name: (width * (i + 0.5) / len(names), (len(rows) - row - 0.5) * (_HEIGHT + _GAP_Y))
        for row, names in rows.items()
        for i, name in enumerate(names)
    }

    edges, boxes = [], []
    for entry in outline:
        x, y = centre[entry.name]
        for from_x, from_y in (centre[parent] for parent in entry.parents):
            edges.append(f'<path d="M{from_x} {from_y + _HEIGHT / 2}L{x} {y - _HEIGHT / 2}" stroke="#888"/>')
        boxes.append(
            f'<g transform="translate({x} {y})"><rect x="{-_WIDTH / 2}" y="{-_HEIGHT / 2}" width="{_WIDTH}" '
            f'height="{_HEIGHT}" rx="10" stroke="#444" fill="{"#ddd" if entry.observed else "#fff"}"/>'
            f'<text y="-8" font-weight="bold" font-size="13">{escape(entry.name)}</text>'
            f'<text y="5">{escape(entry.family)}</text>'
            f'<text y="18">{escape(", ".join(entry.plates))}</text></g>'
        )
    return (
        '<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:center">'
        f'<svg width="{width}" height="{len(rows) * (_HEIGHT + _GAP_Y)}" font-family="sans-serif" '
        f'font-size="10" text-anchor="middle">{"".join(edges + boxes)}</svg>'
        f"<pre>{escape(schedule)}</pre></div>"
    )
