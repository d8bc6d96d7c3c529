"""Rows, tables and warnings on the terminal."""

import json
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from hybat.report.content import Lead

_COLOURS = {"good": "green", "warning": "yellow", "critical": "red"}


def print_table(rows: Iterable[tuple[str, str]]) -> None:
    for label, text in rows:
        click.echo(f"{label:<14}{text}")


def print_lead(lead: "Lead") -> None:
    """Prints the verdict at the top of a result, in colour on a terminal."""
    title = click.style(lead.title, fg=_COLOURS.get(lead.level), bold=True)
    rows = (
        ("Verdict", title),
        ("Because", lead.reason),
        ("Next", lead.advice),
        ("Limits", lead.uncertainty),
    )
    print_table((label, click.format_filename(text)) for label, text in rows if text)
    click.echo()


def print_columns(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def print_json(values: object) -> None:
    click.echo(json.dumps(values, indent=2))
