"""A report as one HTML file, which needs no network."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hybat.errors import InputError
from hybat.report.content import Plot, Report
from hybat.report.figure import figure_of
from hybat.storage.files import require_writable, write_atomically

_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:m?V|Ah?|min|mohm)\b)")


def require_reportable(path: Path) -> None:
    """Raises InputError if no report can be written there. Call it before any long work."""
    if not find_spec("jinja2"):
        raise InputError(
            "--report needs the extra hybat[ground]: install it again with [ground] after its name"
        )
    if not path.exists() or path.is_file():
        require_writable(path)


def write_report(report: Report, path: Path) -> None:
    sections = [(s, figure_of(s) if isinstance(s, Plot) else None) for s in report.sections]
    write_page(path, "page.html", report=report, sections=sections)


def write_page(path: Path, template: str, **values: Any) -> None:
    """Writes one of this package's templates. It also gets `version` and the filter `unbroken`."""
    require_reportable(path)
    page = _render(template, values)
    with write_atomically(path) as file:
        # A file's name may not be valid Unicode.
        file.write(page.encode(errors="replace").decode())


def _render(template: str, values: dict[str, Any]) -> str:
    from importlib.metadata import version

    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hybat.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.filters["unbroken"] = lambda text: _SPACE_BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", text)
    return templates.get_template(template).render(**values, version=version("hybat"))
