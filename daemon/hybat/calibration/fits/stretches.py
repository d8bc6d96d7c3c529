"""Cuts a flight's log into the stretches in which the sensors were sound."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from hybat.battery.profile import Profile
from hybat.calibration.fits.run import MeasuredRun
from hybat.estimation.filters.base import Imbalance, Observation, Prior
from hybat.estimation.lanes.lanes import Lanes
from hybat.sample import Sample
from hybat.scalars import clip
from hybat.sensing import trust
from hybat.sensing.block import Block
from hybat.sensing.finding import Finding
from hybat.sensing.stage import Sensing

# A stretch must span this much SOC, or fitting its unknown start uses up all that it shows.
_LEAST_SOC = 0.03
_LEAST_BLOCKS = 30
_SUSPECT_BLOCKS = 25  # dropped before a failed current, since the monitors take time to find it
_START_BLOCKS = 3  # from which the filter guesses a stretch's initial SOC


class FlightRuns(NamedTuple):
    """A flight's usable runs, each with a first guess of its SOC.

    `remarks` say what was left out.
    """

    name: str
    runs: list[MeasuredRun]
    remarks: list[str]

    @classmethod
    def from_samples(cls, name: str, samples: Iterable[Sample], typical: Profile) -> "FlightRuns":
        sensing = Sensing(typical)
        findings = chain.from_iterable(map(sensing.add, samples))
        stretches, doubted_s = _believed(chain(findings, _lazily(sensing)))
        sensing.screen.require_mostly_usable(name)
        runs = [_run(name, blocks, typical) for blocks in stretches if len(blocks) >= _LEAST_BLOCKS]
        remarks = [f"{seconds:.0f} s left out, as {why}" for why, seconds in doubted_s.items()]
        runs = [run for run in runs if run.soc.max() - run.soc.min() >= _LEAST_SOC]
        return cls(name, runs, remarks)


def _lazily(sensing: Sensing) -> Iterable[Finding]:
    """Flushes `sensing` only when iterated, which is after its last sample."""
    yield from sensing.flush()


def _believed(findings: Iterable[Finding]) -> tuple[list[list[Block]], dict[str, float]]:
    """The stretches of sound blocks, and the seconds that were left out for each fault."""
    stretches: list[list[Block]] = [[]]
    doubted_s: dict[str, float] = {}
    for finding in findings:
        if (block := finding.block) is None:
            continue
        doubts = [doubt for doubt in finding.trust if doubt.channel in ("voltage", "current")]
        if any(doubt in trust.CURRENT_HAS_LIED for doubt in doubts):
            del stretches[-1][-_SUSPECT_BLOCKS:]
        is_cut = doubts or block.follows_break or block.unseen_s > 10 or finding.is_new_pack
        if stretches[-1] and is_cut:
            stretches.append([])
        if doubts:
            doubted_s[doubts[0].text] = doubted_s.get(doubts[0].text, 0.0) + block.duration_s
        elif not is_cut:
            stretches[-1].append(block)
    return stretches, doubted_s


def _run(name: str, blocks: list[Block], typical: Profile) -> MeasuredRun:
    """Makes a run of a stretch, with the initial SOC that the default filter finds."""
    lanes, run = Lanes(typical, Prior()), MeasuredRun.from_blocks(name, blocks, typical, 1.0)
    first = zip(blocks[:_START_BLOCKS], run.temperature_c.tolist(), strict=False)
    *_, start = (lanes.step(Observation(block, at_c, None, Imbalance())) for block, at_c in first)
    run = MeasuredRun.from_blocks(name, blocks, typical, clip(start.soc, 0.0, 1.0))
    return replace(run, start_sigma=start.soc_sigma, before_a=0.7 * blocks[0].current_a)
