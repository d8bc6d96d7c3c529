"""The campaign: how often is a battery gauge wrong, on flights that nobody chose?

PyBaMM simulates random packs to their cut-off (`random_cell`, `simulation`, `pack_runs`), which
gives the truth (`truth`). Each flight is measured through imperfect `sensors`, once as they are and
once with one of the `faults`. hybat (`hybat_gauge`) and the `autopilot_gauges` read those
measurements (`flying`), and what they showed is compared with the truth (`judging`, `tables`).

Changing the order of two random draws changes every later one, and so the published figures.
"""

import os

# Both libraries read these when they are first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the cores go to separate packs
os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
