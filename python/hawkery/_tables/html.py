"""Summaries as HTML. Every piece of text passes through `text`, since it may hold users' labels."""

import html

from .summary import Summary, Table, printable

# Colours are inherited or translucent, to suit light and dark notebooks alike.
STYLE = """
.hawkery table { border-collapse: collapse; margin: .3em 0 1em; }
.hawkery th, .hawkery td { padding: .2em 1.2em .2em 0; text-align: left; vertical-align: top;
  overflow-wrap: anywhere; }
.hawkery th { white-space: nowrap; font-weight: 600; }
.hawkery thead th { border-bottom: 1px solid #8888; }
.hawkery .number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
.hawkery h4 { margin: 1em 0 .2em; font-size: 1em; }
.hawkery h4 span { font-weight: 400; opacity: .75; }
.hawkery ul { margin: .3em 0; padding-left: 1.2em; }
.hawkery .cautions { border-left: 4px solid #d55e00; background: #d55e0018; padding: .1em 1em .5em;
  margin: 1em 0; }
"""


def text(raw: str) -> str:
    """Text that no browser takes for markup, nor a notebook for a formula."""
    return html.escape(printable(raw)).replace("$", "<span>$</span>")


def table(table: Table) -> str:
    def row(cells: tuple[str, ...], tag: str) -> str:
        kinds = [""] * table.n_labels + [' class="number"'] * (len(cells) - table.n_labels)
        pairs = zip(kinds, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{kind}>{text(cell)}</{tag}>' for kind, cell in pairs)}</tr>"

    name, colon, meaning = table.title.partition(":")
    return (
        f"<h4>{text(name)}<span>{colon}{text(meaning)}</span></h4>"
        f"<table><thead>{row(table.headers, 'th')}</thead>"
        f"<tbody>{''.join(row(cells, 'td') for cells in table.rows)}</tbody></table>"
        + (f"<p>{text(table.footer)}</p>" if table.footer else "")
    )


def sentences(title: str, items: tuple[str, ...]) -> str:
    """A titled list, or nothing if it is empty."""
    listed = "".join(f"<li>{text(item)}</li>" for item in items)
    return listed and f'<div class="{title.lower()}"><h4>{title}</h4><ul>{listed}</ul></div>'


def body(summary: Summary) -> str:
    """All of a summary but its title."""
    facts = "".join(f"<tr><th>{text(k)}</th><td>{text(v)}</td></tr>" for k, v in summary.facts)
    return (
        f"<table>{facts}</table>{sentences('Cautions', summary.cautions)}"
        f"{''.join(map(table, summary.tables))}{sentences('Notes', summary.notes)}"
    )


def fragment(summary: Summary) -> str:
    """A summary for a notebook."""
    return (
        f'<div class="hawkery tex2jax_ignore mathjax_ignore"><style>{STYLE}</style>'
        f"<h3>{text(summary.title)}</h3>{body(summary)}</div>"
    )
