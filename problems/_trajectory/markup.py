"""HTML for notebooks. It has no script, and no colour but a red, so it suits any theme."""

import re
from collections.abc import Container, Iterable, Sequence
from html import escape

from swingby.base._errors import ALARM, BAD_VERDICT

_FIRST_ROWS = 45
_LAST_ROWS = 15
_LEFT = ' style="text-align:left"'


def text_html(text: str, alarm: str = ALARM) -> str:
    """With alarms in red, as in the terminal."""
    return re.sub(alarm, r'<b style="color:#e5383b">\g<0></b>', escape(text))


def _row(tag: str, cells: Sequence[str], is_left: Sequence[bool], statuses: Container[int]) -> str:
    marked = (text_html(cell) if k in statuses else escape(cell) for k, cell in enumerate(cells))
    texts = (re.sub("^ +", "&emsp;", cell).replace("\n", "<br>") for cell in marked)
    pairs = zip(texts, is_left, strict=True)
    return f"<tr>{''.join(f'<{tag}{_LEFT * left}>{text}</{tag}>' for text, left in pairs)}</tr>"


def table_html(
    heads: Sequence[str],
    rows: Sequence[Sequence[str]],
    is_left: Sequence[bool],
    statuses: Container[int] = (),
) -> str:
    """A long one loses its middle. The notebook gives it the style of its own tables.

    `statuses` are the indices of the columns that may hold alarms.
    """
    hidden = len(rows) - _FIRST_ROWS - _LAST_ROWS
    shown = [*rows[:_FIRST_ROWS], *rows[-_LAST_ROWS:]] if hidden > 1 else rows
    lines = [_row("td", cells, is_left, statuses) for cells in shown]
    if hidden > 1:
        gap = f'<tr><td colspan="{len(heads)}"{_LEFT}><i>… {hidden:,} more rows</i></td></tr>'
        lines.insert(_FIRST_ROWS, gap)
    head = f"<thead>{_row('th', heads, is_left, ())}</thead>" if any(heads) else ""
    return (
        '<div style="overflow-x:auto"><table style="white-space:nowrap;margin:0.5em 0">'
        f"{head}<tbody>{''.join(lines)}</tbody></table></div>"
    )


def fact_html(label: str, text: str) -> str:
    """A text beside its label, under which no line of it runs."""
    return (
        '<div style="padding-left:6.5em;text-indent:-6.5em">'
        f'<b style="display:inline-block;min-width:6.5em;text-indent:0">{escape(label)}</b>'
        f"{text_html(text)}</div>"
    )


def result_html(heading: str, parts: Iterable[str]) -> str:
    # MathJax 2 and 3 keep out of these classes, so a name with $ in it stays text.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="line-height:1.5">'
        f"<div><b>{text_html(heading, BAD_VERDICT)}</b></div>{''.join(parts)}</div>"
    )
