"""The report of a preflight check."""

from collections.abc import Sequence

from hybat.mission.alarms import ALARMS
from hybat.mission.checks import Check
from hybat.mission.preflight import StageResult
from hybat.report.content import Answer, Level, Notes, Plot, Report, Series, Table, worst
from hybat.report.no_go import preflight_lead
from hybat.report.sample_plots import sample_plots
from hybat.report.text import whole_percent
from hybat.report.verdict import check_rows, stage_rows
from hybat.sample import Sample
from hybat.service.status import Status


def preflight_report(status: Status, measured: Sequence[Sample], made_at: str) -> Report:
    """The report. `measured` are the stages' samples, if they were run on the real pack."""
    verdict, snapshot = status.verdict, status.snapshot
    stages, checks = stage_rows(verdict), check_rows(verdict)
    alarms = [ALARMS[code] for code in snapshot.alarms if code in ALARMS]
    basis = status.profile or "built-in curves, so margins are wide"
    is_measured = any(stage.is_measured for stage in verdict.stages)
    return Report(
        title="Preflight check",
        subtitle=f"{made_at} · {status.pack} · {basis}",
        verdict=preflight_lead(verdict),
        verdicts=[
            Answer(
                "Verdict",
                "Go" if verdict.go else "No-go",
                "The stages were driven on the pack."
                if is_measured
                else "Predicted from the pack's model; no load was applied.",
                "good" if verdict.go else "critical",
            ),
            Answer(
                "Charge",
                whole_percent(snapshot.soc, snapshot.soc_sigma),
                f"Available before cut-off: {whole_percent(snapshot.soc_available)}.",
            ),
            *_tightest(verdict.stages),
            Answer(
                "Alarms",
                str(len(alarms) or "None"),
                " ".join(f"{alarm.text.capitalize()}." for alarm in alarms),
                worst(["good", *(alarm.level for alarm in alarms)]),
            ),
        ],
        sections=[
            Notes("Warnings", status.warnings, "warning"),
            Table("Checks", checks[0], checks[1:], _levels(verdict.checks)),
            Table("Stages", stages[0], stages[1:], _levels(verdict.stages)),
            _stage_plot(verdict.stages),
            *sample_plots(measured),
        ],
    )


def _levels(results: Sequence[StageResult | Check]) -> list[Level]:
    return ["critical" if result.failure else "good" for result in results]


def _tightest(stages: Sequence[StageResult]) -> list[Answer]:
    if not stages:
        return []
    stage = min(stages, key=lambda stage: stage.cell_margin_v)
    which = f"cell {stage.cell}" if stage.cell else "the average cell"
    sure_v = stage.min_cell_v + stage.cell_margin_v
    likely = f"In {stage.name}, at {stage.current_a:.1f} A, {which} falls to {stage.cell_v:.2f} V"
    figure, at_worst = f"{stage.cell_margin_v:+.2f} V a cell", f"it may fall to {sure_v:.2f} V"
    if stage.failure and stage.failure.endswith("empty"):  # A voltage means nothing beyond empty.
        figure, at_worst = "May run empty", "the pack runs empty"
    doubt = (
        ""
        if stage.is_measured
        else f" most likely. Within the uncertainty of its charge, {at_worst}"
    )
    text = f"{likely}{doubt}. The limit is {stage.min_cell_v:.2f} V."
    level: Level = "critical" if stage.cell_margin_v < 0 else "good"
    return [Answer("Smallest margin", figure, text, level)]


def _stage_plot(stages: Sequence[StageResult]) -> Plot:
    rows = range(1, len(stages) + 1)
    series = [
        Series("Lowest cell", rows, [s.cell_v for s in stages], "dots"),
        Series("Less uncertainty", rows, [s.min_cell_v + s.cell_margin_v for s in stages], "dots"),
        Series("Limit", rows, [s.min_cell_v for s in stages], "dotted-line"),
    ]
    return Plot("Lowest cell in each stage", "Row of the table of stages", "V", series)
