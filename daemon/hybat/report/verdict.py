"""A verdict as people read it."""

from hybat.mission.preflight import Verdict
from hybat.report.text import clock

# Each check's title, bound, and its figures' scale and format.
_CHECKS = {
    "soc_available": ("Available charge", "at least", 100, "{:.0f} %"),
    "r0_ohm": ("Instant resistance", "at most", 1000, "{:.1f} mohm"),
    "cell_sag_v": ("Sag of a cell", "at most", 1, "{:.2f} V"),
    "fuel_l": ("Fuel", "at least", 1, "{:.1f} L"),
    "fuel_fraction": ("Fuel", "at least", 100, "{:.0f} %"),
    "mission_margin_s": ("Battery left after the mission", "at least", 1, "{:.0f} s"),
    "exposed_m": ("Out of reach", "at most", 0.001, "{:.1f} km"),
}


def headline(verdict: Verdict) -> str:
    return "GO" if verdict.go else f"NO-GO: {'; '.join(verdict.reasons)}"


def stage_rows(verdict: Verdict) -> list[tuple[str, ...]]:
    """The rows of the table of stages, with its header."""
    rows: list[tuple[str, ...]] = [
        ("Stage", "", "Load", "Time", "Lowest cell", "Margin", "Pack", "Margin", "Verdict")
    ]
    for stage in verdict.stages:
        outcome = "pass"
        if stage.failure:
            is_one_cell = stage.cell and stage.cell_margin_v < 0
            outcome = f"FAIL, cell {stage.cell}" if is_one_cell else "FAIL"
        rows.append(
            (
                stage.name,
                "measured" if stage.is_measured else "predicted",
                f"{stage.current_a:.1f} A",
                clock(stage.duration_s),
                f"{stage.cell_v:.3f} V",
                f"{stage.cell_margin_v:+.3f}",
                f"{stage.pack_v:.2f} V",
                f"{stage.pack_margin_v:+.2f}",
                outcome,
            )
        )
    return rows


def check_rows(verdict: Verdict) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("Check", "Found", "Limit", "Verdict")]
    for check in verdict.checks:
        title, bound, scale, form = _CHECKS[check.name]
        found, limit = (form.format(scale * value) for value in (check.value, check.limit))
        rows.append((title, found, f"{bound} {limit}", "FAIL" if check.failure else "pass"))
    return rows
