"""A self-contained HTML page of tables and figures. All text is escaped."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape
from io import BytesIO

from matplotlib.figure import Figure

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; color: #1c2430; background: white; overflow-wrap: anywhere }
img { max-width: 100% }
table { border-collapse: collapse; margin-bottom: 1rem }
th, td { padding: .15rem 1.5rem .15rem 0; text-align: left; border-bottom: 1px solid #dde2e8 }
p.warning { padding: .4rem .8rem; border-left: 4px solid #d55e00; background: #fdf1e7 }
"""


class Page:
    def __init__(self, title: str) -> None:
        self._parts = [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(title)}</title><style>{_STYLE}</style></head><body>",
            f"<h1>{escape(title)}</h1>",
        ]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str, kind: str = "plain") -> None:
        self._parts.append(f'<p class="{kind}">{escape(text)}</p>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [_row("th", header), *(_row("td", row) for row in rows)]
        self._parts.append("<table>" + "\n".join(lines) + "</table>")

    def figure(self, title: str, figure: Figure) -> None:
        png = BytesIO()
        quick = {"compress_level": 2}
        figure.savefig(png, format="png", dpi=100, metadata={"Software": None}, pil_kwargs=quick)
        data = base64.b64encode(png.getvalue()).decode()
        self.heading(title)
        self._parts.append(f'<img alt="{escape(title)}" src="data:image/png;base64,{data}">')

    def html(self) -> str:
        return "\n".join([*self._parts, "</body></html>\n"])


def _row(tag: str, cells: Sequence[object]) -> str:
    texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"
