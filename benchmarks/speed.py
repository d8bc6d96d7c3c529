"""The cost of replay and of the default filter, in steps of filterpy's UKF: docs/design/speed.md.

    .venv/bin/python benchmarks/speed.py [LOG [FLAGS OF REPLAY]]

With no log, it simulates one. filterpy is timed in turns with the others, so that the ratios hold
on any machine. All times are by the wall clock, so run it on an idle one.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import csv
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from hybrid_flight import LABEL, hybrid_flight
from installed import byte_code_kept

from hybat import Sample
from hybat.battery.model import Currents
from hybat.estimation.filters.base import Imbalance, Observation, Prior
from hybat.estimation.lanes.lanes import Lanes
from hybat.sensing.block import BLOCK_PERIOD_S, BlockBuilder

STEPS, TURN = 4000, 50
ROUNDS = 3

Step = Callable[[Observation], object]


def step_costs_s(steps: list[Step], observations: list[Observation]) -> np.ndarray:
    """They take turns, so that a shared machine's changing speed falls on all alike."""
    first, *rest = observations
    costs_s = np.zeros(len(steps))
    for step in steps:
        step(first)  # the default filter's start, a search over all SOCs, is no step
    for start in range(0, len(rest), TURN):
        for index, step in enumerate(steps):
            started_s = time.perf_counter()
            for observation in rest[start : start + TURN]:
                step(observation)
            costs_s[index] += time.perf_counter() - started_s
    return costs_s / len(rest)


def filterpy_step(size: int, move: Callable, measure: Callable) -> Step:
    points = MerweScaledSigmaPoints(size, alpha=1.0, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(size, 1, BLOCK_PERIOD_S, measure, move, points)
    ukf.x[0], ukf.P, ukf.Q, ukf.R = 0.8, 1e-3 * ukf.P, 1e-8 * ukf.Q, 1e-3 * ukf.R

    def step(observation: Observation) -> None:
        ukf.predict(current_a=observation.block.current_a)
        ukf.update(observation.block.voltage_v, current_a=observation.block.current_a)

    return step


def bare() -> Step:
    """SOC and two branches, on a straight curve."""
    return filterpy_step(
        3,
        lambda x, _, current_a: np.array([x[0] - 2e-5 * current_a, 0.9 * x[1], 0.99 * x[2]]),
        lambda x, current_a: np.array([3.5 + 0.6 * x[0] - x[1] - x[2] - 0.002 * current_a]),
    )


def same_model() -> Step:
    """One hypothesis of eight states on the default filter's cell, with no adaptation."""
    cell = LABEL.cell

    def move(x: np.ndarray, duration_s: float, current_a: float) -> np.ndarray:
        soc, branch2_a, branch3_a, offset_a, *_, rate, _ = x.tolist()
        current_a -= offset_a
        end = cell.relax(Currents(current_a, current_a, branch2_a, branch3_a), soc, duration_s)
        soc -= current_a * math.exp(rate) * duration_s / (3600 * LABEL.capacity_ah)
        return np.array([soc, end.branch2_a, end.branch3_a, *x[3:]])

    def measure(x: np.ndarray, current_a: float) -> np.ndarray:
        soc, branch2_a, branch3_a, offset_a, fast, swing, _, error = x.tolist()
        currents = Currents(current_a - offset_a, current_a, branch2_a, branch3_a * math.exp(swing))
        return np.array([cell.voltage_v(soc, currents, 25.0, math.exp(fast)) + 0.01 * error])

    return filterpy_step(8, move, measure)


def write_log(path: Path, samples: list[Sample], with_cells: bool) -> None:
    cells = [f"cell_{number + 1}_v" for number in range(LABEL.cells * with_cells)]
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*Sample._fields[:5], *cells])
        for sample in samples:
            values = *sample[:5], *sample.cell_voltages_v[: len(cells)]
            writer.writerow(f"{value:.3f}" for value in values)


def replay_s(arguments: list[str]) -> tuple[float, float]:
    """The whole command by the wall clock, with the interpreter's start; and the log's duration."""
    command = [sys.executable, "-m", "hybat", "replay", *arguments, "--json"]
    started_s = time.perf_counter()
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    return time.perf_counter() - started_s, json.loads(output)["duration_s"]


def update_and_bare_s(arguments: list[str], seen: list[Observation]) -> tuple[float, float]:
    """The cost of one update, and of a bare step just before and after."""
    before_s = step_costs_s([bare()], seen[: STEPS // 2])[0]
    cost_s, duration_s = replay_s(arguments)
    after_s = step_costs_s([bare()], seen[: STEPS // 2])[0]
    return cost_s * BLOCK_PERIOD_S / duration_s, (before_s + after_s) / 2


@click.command(help=__doc__, context_settings={"ignore_unknown_options": True})
@click.option("--hours", default=1.5, help="Of the simulated log.")
@click.option("--cell-voltages", is_flag=True, help="Put each cell's voltage in that log.")
@click.argument("arguments", nargs=-1)
def main(hours: float, cell_voltages: bool, arguments: tuple[str, ...]) -> None:
    samples = [sample for sample, _ in hybrid_flight(hours, period_s=0.1)]
    builder = BlockBuilder(LABEL.cells)
    blocks = [block for sample in samples[: 13 * STEPS] for block in builder.add(sample)]
    seen = [Observation(block, 25.0, None, Imbalance()) for block in blocks]
    same_us, default_us = 1e6 * step_costs_s([same_model(), Lanes(LABEL, Prior()).step], seen)
    with tempfile.TemporaryDirectory() as folder, byte_code_kept():
        if not arguments:
            write_log(log := Path(folder) / "flight.csv", samples, cell_voltages)
            label = f"--chemistry lipo --cells {LABEL.cells} --capacity-ah {LABEL.capacity_ah}"
            arguments = str(log), *label.split()
        rounds = [update_and_bare_s(list(arguments), seen) for _ in range(ROUNDS)]
    update_s, bare_s = sorted(rounds, key=lambda costs: costs[0] / costs[1])[ROUNDS // 2]
    replay_us, bare_us = 1e6 * update_s, 1e6 * bare_s
    print(f"filterpy, bare, three states  {bare_us:6.0f} us a step")
    print(f"filterpy, the same model      {same_us:6.0f} us")
    times, steps = same_us / default_us, replay_us / bare_us
    print(f"the default filter            {default_us:6.0f} us: {times:.1f} times faster")
    print(f"replay, for each 1.28 s       {replay_us:6.0f} us: {steps:.2f} bare steps")


if __name__ == "__main__":
    main()
