"""Blocks as one HTML page, and a run's sections as its report."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

from pulsegraph.engine import UserError, atomic_replace, registered

from ..labels import shown
from .blocks import Block, Facts, Heading, KeyFigures, Table, Text
from .folder import RunFolder
from .plots import PAGE_WIDTH_IN, data_address, style

REPORT = "report.html"


def render_page(title: str, blocks: Iterable[Block], subtitle: str = "") -> str:
    """Return the HTML of a page that needs no other file.

    Args:
        title: Its title.
        blocks: Its content. Give a generator, so that its figures are drawn in the page's style.
        subtitle: A line below the title.
    """
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    loader = FileSystemLoader(Path(__file__).parent)
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    templates.filters.update(shown=shown, image=data_address)
    templates.tests["a"] = isinstance
    templates.globals.update(Heading=Heading, Text=Text, KeyFigures=KeyFigures, Facts=Facts, Table=Table)
    with style():
        return templates.get_template("page.html").render(
            title=title, subtitle=subtitle, blocks=blocks, version=version("pulsegraph"), width_in=PAGE_WIDTH_IN
        )


def write_page(path: str | Path, title: str, blocks: Iterable[Block], subtitle: str = "") -> Path:
    """Write a page, replacing an earlier one only once the new one is whole.

    Args:
        path: The HTML file.
        title: Its title.
        blocks: Its content.
        subtitle: A line below the title.
    """
    path = Path(path)
    page = render_page(title, blocks, subtitle)
    try:
        with atomic_replace(path) as partial:
            partial.write_text(page, encoding="utf-8", errors="replace", newline="\n")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}.") from None
    return path


def write_report(folder: str | Path, to: str | Path | None = None) -> Path:
    """Write a run's report. If a section fails, the page says so and has all the others; then this raises.

    Args:
        folder: The run's folder.
        to: The HTML file. By default it is report.html in that folder.
    """
    run = RunFolder(folder)
    failures: list[Exception] = []
    title = run.info["name"]
    subtitle = f"Report of the graph {run.graph}"
    path = write_page(to or run.path / REPORT, title, _blocks(run, failures), subtitle)
    if failures:
        raise failures[0]
    return path


def _blocks(run: RunFolder, failures: list[Exception]) -> Iterator[Block]:
    """Every registered section, by its `ORDER`. A section is another package's code, so any error is kept to it."""
    catalogue = registered("sections")
    sections: list[tuple[float, str, ModuleType]] = []
    broken: dict[str, Exception] = {}
    for name in catalogue:
        try:
            section = catalogue.load(name)
            sections.append((float(section.ORDER), name, section))
            if hasattr(section, "covers"):
                run.covered.update(section.covers(run))
        except Exception as error:
            broken[name] = error
    yield from (Text(f"Sections may be missing. {problem}", "warning") for problem in catalogue.problems)
    failures += broken.values()
    yield from (_failure(name, cause) for name, cause in broken.items())
    for _, name, section in sorted(sections):
        try:
            yield from section.blocks(run)
        except Exception as error:
            failures.append(error)
            yield _failure(name, error)


def _failure(section: str, error: Exception) -> Text:
    return Text(f"The section “{section}” is incomplete. {type(error).__name__}: {error}", "alarm")
