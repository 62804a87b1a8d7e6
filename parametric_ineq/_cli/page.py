"""The pieces of a self-contained HTML page. Every text passes through `escaped`."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from parametric_ineq._results.formats import escaped, html_table
from parametric_ineq._results.layout import Layout, stacked_width

_ACROSS = 100
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 56rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.8rem; line-height: 1.2; margin-bottom: .5rem }
h2 { font-size: 1.25rem; margin: 2.2rem 0 .6rem; border-bottom: 1px solid #d5dae1; break-after: avoid }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .95rem }
caption { text-align: left; font-weight: 600; padding-bottom: .3rem }
th, td { padding: .25rem .7rem; vertical-align: top; border-bottom: 1px solid #e4e8ed }
th { border-bottom-color: #1c2430; vertical-align: bottom }
td.number { white-space: nowrap }
.bracket { display: block; color: #505a68; font-size: .85rem }
.note { color: #505a68; font-size: .92rem; margin: .4rem 0 }
.warning { background: #fff6e3; border-left: 4px solid #d98b00; padding: .5rem .8rem; margin: .6rem 0 }
img { display: block; max-width: 100%; height: auto; margin: 1rem 0; break-inside: avoid }
pre { background: #f3f5f7; padding: .7rem; white-space: pre-wrap }
/* On a narrow screen each row is a card, so that no figure lies beyond the edge. */
@media screen and (max-width: 52rem) {
  table, tbody, caption { display: block }
  thead, td:empty { display: none }
  tr { display: grid; grid-template-columns: repeat(auto-fill, minmax(6.8rem, 1fr)); gap: .3rem .5rem;
    padding: .6rem 0; border-top: 1px solid #1c2430 }
  td, td.number { padding: 0; border: 0; text-align: left; white-space: normal; overflow-wrap: anywhere }
  td::before { content: attr(data-label); display: block; color: #505a68; font-size: .8rem; font-weight: 400 }
  td:first-child { grid-column: 1 / -1; font-weight: 600 }
  td:first-child::before { display: none }
  .bracket { font-size: .8rem }
}
"""


def element(tag: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{tag}{attribute}>{escaped(text)}</{tag}>"


def paragraphs(texts: Iterable[str], kind: str = "") -> str:
    return "\n".join(element("p", text, kind) for text in texts)


def table(layout: Layout) -> str:
    panels = (
        panel if at == 0 else replace(panel, title="")
        for at, panel in enumerate(layout.panels(_ACROSS, stacked_width))
    )
    return "\n".join(f'<div class="table">{html_table(panel)}</div>' for panel in panels)


def picture(description: str, size: tuple[float, float], draw: Callable[[Any], object]) -> str:
    """An image of what `draw` puts in a figure. Its text stays text, so that the browser shows labels in any script."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    saved = io.BytesIO()
    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "parametric-ineq", "text.usetex": False}
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not support|constrained_l"
        )
        figure = Figure(size, layout="constrained")
        draw(figure)
        figure.savefig(saved, format="svg", metadata={"Date": None})
    data = base64.b64encode(saved.getvalue()).decode()
    return f'<img alt="{escaped(description)}" src="data:image/svg+xml;base64,{data}">'


def document(title: str, parts: Iterable[str]) -> str:
    lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        element("title", title),
        f"<style>{_STYLE}</style>\n</head>\n<body>",
        element("h1", title),
        *filter(None, parts),
        "</body>\n</html>\n",
    ]
    return "\n".join(lines)
