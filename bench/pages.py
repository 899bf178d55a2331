"""Rewrite the tables and plots in docs/ from stored results.

A page marks a place so, to get the tables of those cases whose titles start with TITLE:

    <!-- results of CASE CASE...: TITLE -->
    <!-- end -->

Tables of the same title are joined. A place stays as it is unless all its cases have results.
"""

import re
import sys
from pathlib import Path

from bench.plots import draw
from bench.programs import ROOT
from bench.tables import Table, load

PLACE = re.compile(r"(<!-- results of ([\w ]+): ?(.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def shown(table: Table, titled: bool) -> str:
    if table.plot is not None:
        draw(table, table.plot, ROOT / "docs/images")
        return f"![{table.title}](images/{table.plot.file})\n"
    return (f"### {table.title}\n\n" if titled else "") + table.markdown()


def rewrite_docs(results: Path) -> None:
    def filled(place: re.Match[str]) -> str:
        opening, cases, title, closing = place.groups()
        paths = [results / f"{case}.json" for case in cases.split()]
        found = [t for p in paths if p.exists() for t in load(p) if t.title.startswith(title)]
        if not found or not all(path.exists() for path in paths):
            print(f"Left as it was, for lack of results: {opening.strip()}", file=sys.stderr)
            return place.group()
        joined: dict[str, Table] = {}
        for table in found:
            whole = joined.setdefault(table.title, Table(table.title, [], table.plot))
            whole.rows = [*whole.rows, *table.rows]
        parts = [shown(table, titled=table.title != title) for table in joined.values()]
        return "\n".join([opening, *parts, closing])

    for page in [*sorted((ROOT / "docs").glob("*.md")), *ROOT.glob("README.md")]:
        old = page.read_text(encoding="utf-8")
        if (new := PLACE.sub(filled, old)) != old:
            page.write_text(new, encoding="utf-8")
