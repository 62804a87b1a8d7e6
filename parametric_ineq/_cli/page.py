"""The pieces of a self-contained HTML page. Every text passes through `escape` here."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from html import escape
from typing import Any

from parametric_ineq._cli.formats import Answer
from parametric_ineq._cli.wording import printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 56rem;
  margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.8rem; line-height: 1.2; margin-bottom: .5rem }
h2 { font-size: 1.25rem; margin: 2.2rem 0 .6rem; border-bottom: 1px solid #d5dae1; break-after: avoid }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .95rem }
caption { text-align: left; white-space: nowrap; font-weight: 600; padding-bottom: .3rem }
th, td { padding: .25rem .7rem; text-align: left; border-bottom: 1px solid #e4e8ed }
th { border-bottom-color: #1c2430; vertical-align: bottom }
.number { text-align: right }
td.number { white-space: nowrap }
.note { color: #505a68; font-size: .92rem; margin: .4rem 0 }
.warning { background: #fff6e3; border-left: 4px solid #d98b00; padding: .5rem .8rem; margin: .6rem 0 }
img { display: block; max-width: 100%; height: auto; margin: 1rem 0; break-inside: avoid }
pre { background: #f3f5f7; padding: .7rem; white-space: pre-wrap }
"""


def element(tag: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{tag}{attribute}>{escape(printable(text))}</{tag}>"


def paragraphs(texts: Iterable[str], kind: str = "") -> str:
    return "\n".join(element("p", text, kind) for text in texts)


def table(answer: Answer) -> str:
    header, cells, numeric = answer.shown()

    def line(tag: str, row: list[str]) -> str:
        parts = (element(tag, text, "number" * right) for text, right in zip(row, numeric, strict=True))
        return f"<tr>{''.join(parts)}</tr>\n"

    head, body = line("th", header), "".join(line("td", row) for row in cells)
    caption = element("caption", answer.title)
    return f'<div class="table"><table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table></div>'


def picture(description: str, size: tuple[float, float], draw: Callable[[Any], object]) -> str:
    """`draw` gets a figure. Its text stays text, so that the browser's fonts show labels in any script."""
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
    return f'<img alt="{escape(printable(description))}" src="data:image/svg+xml;base64,{data}">'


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
