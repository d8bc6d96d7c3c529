"""Five flights of a simulated pack through the real daemon, with `adopt`: docs/guide/profiles.md.

.venv/bin/python benchmarks/learning.py docs/guide/learning.svg
"""

import sys
import tempfile
from pathlib import Path

from matplotlib import pyplot

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from support.season import STARTS, fly


def main(out: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        errors = [fly(Path(folder), number) for number in range(len(STARTS))]
    print(*errors, sep="\n")
    plot(errors, out)


def plot(errors: list[tuple[float, float]], out: str) -> None:
    pyplot.rcParams["svg.fonttype"] = "none"
    figure, panels = pyplot.subplots(1, 2, figsize=(7, 2.4), layout="constrained")
    titles = "Mean error of charge, points", "Mean error of time left, %"
    for panel, title, values in zip(panels, titles, zip(*errors, strict=True), strict=True):
        panel.bar_label(panel.bar(range(1, len(values) + 1), values), fmt="%.1f")
        panel.set(title=title, xlabel="Flight of a simulated 6 Ah pack, labelled 7", yticks=[])
        panel.spines[["top", "left", "right"]].set_visible(False)
        panel.margins(y=0.15)
    figure.savefig(out, metadata={"Creator": None, "Date": None})


if __name__ == "__main__":
    main(sys.argv[1])
