"""A report as one HTML file, with its plotting library inside."""

import re
from importlib.util import find_spec
from pathlib import Path

from hybat.errors import InputError
from hybat.report.content import Plot, Report
from hybat.report.figure import figure_of
from hybat.storage.files import require_writable, write_atomically

_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:m?V|Ah?|min)\b)")


def require_reportable(path: Path) -> None:
    """To call before the work whose results the report will hold."""
    if not (find_spec("plotly") and find_spec("jinja2")):
        raise InputError(
            "--report needs the extra hybat[ground]: install it again with [ground] after its name"
        )
    if not path.exists() or path.is_file():
        require_writable(path)


def write_report(report: Report, path: Path) -> None:
    require_reportable(path)
    page = _render(report)
    with write_atomically(path) as file:
        file.write(page.encode(errors="replace").decode())  # a file's name may not be Unicode


def _render(report: Report) -> str:
    from importlib.metadata import version

    import jinja2
    from plotly.offline import get_plotlyjs

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hybat.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["unbroken"] = lambda text: _SPACE_BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", text)
    return templates.get_template("page.html").render(
        report=report,
        sections=[(s, figure_of(s) if isinstance(s, Plot) else None) for s in report.sections],
        library=get_plotlyjs(),
        version=version("hybat"),
    )
