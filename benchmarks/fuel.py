"""The error of the time on fuel, on tanks that drain evenly under 3 % of slosh."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))  # for the tank

from support.tanks import SLOSHES, drained

_STEPS = (1e-9, 0.01) * 3  # of the gauge: half of them count whole percents


def main() -> None:
    for lasts_s in 1800, 3600, 10_800:
        for slosh in SLOSHES:
            errors, first_s = [], 0.0
            for seed, step in enumerate(_STEPS):
                rows = drained(
                    lambda time_s, end_s=lasts_s: 0.95 * (1 - time_s / end_s),
                    round(0.9 * lasts_s),
                    slosh,
                    seed,
                    step,
                )
                known = [(time_s, left_s) for time_s, _, _, left_s in rows if left_s is not None]
                errors += [abs(left_s / (lasts_s - time_s) - 1) for time_s, left_s in known]
                first_s = max(first_s, known[0][0])
            print(
                f"{lasts_s / 3600:.1f} h, {slosh}: at worst {max(errors):.1%}, "
                f"known after {first_s / 60:.0f} min"
            )


if __name__ == "__main__":
    main()
