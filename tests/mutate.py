"""`./dev mutate [MODULE... | PATTERN...]`: breaks the code slightly, and fails if no test notices.

mutmut finds a package only in src/, so it runs on a copy of the tree.
"""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from fnmatch import fnmatch
from pathlib import Path

from mutmut.mutation.data import SourceFileMutationData
from mutmut.mutation.diff_apply import get_diff_for_mutant
from mutmut.stats import status_by_exit_code

ROOT = Path(__file__).resolve().parents[1]
COPY = ROOT / ".mutation"

# Each folder that may be mutated, and its tests.
FOLDERS = {
    "sensing": "sensing",
    "control": "control",
    "mission": "mission",
    "calibration/routines": "calibration/test_r*.py",
}

# Each module's safety checks, and the quick tests that must kill all of their mutants.
SAFETY_CHECKS = {
    "control.limiter": ("control/test_limiter.py", "room apply trip _tapered"),
    "calibration.routines.runner": ("calibration/test_runner.py", "_reason_to_stop"),
    "mission.vehicle": ("mission/test_interlock.py", "interlock _tether_problem"),
    "mission.charge_policy": ("mission/test_charge_policy.py", "step"),
    "mission.alarms": ("mission/test_alarm_*.py", "doubted update without_the_planned"),
    "mission.signals": ("mission/test_alarm_planned.py", "is_as_planned"),
    "mission.reserve": ("mission/test_reserve.py", "check"),
    "mission.failsafe": (
        "mission/test_failsafe_*.py",
        "step would_ask on_answer _wanted _consider _ask _may_be_old _follow _reaches_home",
    ),
    "mission.advice": ("mission/test_advice.py", "at advice_on gravest_advice"),
    "mission.announcer": ("mission/test_advice.py", "_weigh_the_alarms _prospects"),
    "mission.reach_watch": ("mission/test_reach_watch.py", "due _crossing _other_refuge _unknown"),
    "mission.route_verdict": (
        "mission/test_route_verdict.py",
        "given route_checks route_reasons _fuel",
    ),
    "route.budget": ("route/test_margin.py", "margin_s"),
    "service.pack_desk": ("service/test_pack_desk.py", "choose _require_free amend"),
    "service.aboard": ("service/test_pack_desk.py", "_weakest"),
    "links.mqtt.logbook": ("links/test_signatures.py", "close open _sign"),
    "links.mqtt.commands": ("links/test_signatures.py", "has_signed"),
    "ground.endpoints": ("ground/test_guards.py", "_change _is_ours"),
    "ground.pack_chooser": ("ground/test_guards.py", "admits"),
    "estimation.knee": ("estimation/test_knee_rules.py", "after soc_left"),
    "estimation.lanes.selector": ("estimation/test_selector.py", "standby published"),
    "sensing.generator": (
        "sensing/test_generator_rules.py",
        "resume check _weigh _by_its_output _has_reported_a_stop _by_the_battery _usual_a "
        "_judge_airborne",
    ),
    "sensing.latch": ("sensing/test_latch*.py", "hear weigh"),
    "sensing.trust": ("sensing/test_trust.py", "bar_to_control has_voltage"),
    "sensing.steps": ("sensing/test_steps.py", "_extremes_v"),
    "sensing.taps": ("sensing/test_taps*.py", "check _loose _floating"),
}

# Mutants that no input can tell from the original: the function, and a part of the mutated line.
EQUIVALENT = [
    ("room", "_TAPER_K, 0.0, 2.0)"),  # the taper by voltage caps the charge at its rating anyway
    ("_wanted", 'self._home_or_land = ""'),  # which is as false as None
    *((function, 'self._request = ""') for function in ("on_answer", "_follow")),  # likewise
    ("_require_free", "tethered=None"),  # likewise
    ("_follow", "heartbeat_s or 1.0"),  # it runs only once a heartbeat has been heard
    ("_is_ours", 'or "XXXX"'),  # which is no more this computer's name than "" is
    ("margin_s", "math.inf, 1.0"),  # the first leg overwrites it
    ("_consider", 'self._done = {action, "return"}'),  # "land" is never done without "return"
    ("Tapsǁcheck", "sum_v <= pack_v"),  # they are known to differ
    # Both lists always have one voltage a cell.
    *(("_floating", f"_believed_v, {strict})") for strict in ("strict=None", "strict=False", "")),
    # No difference of two floats over 0.5 is exactly 0.1 or 0.035.
    ("Tapsǁcheck", "lowest_v < _ODD_CELL_V"),
    ("Tapsǁcheck", ">= _DIVIDER_ERROR"),
]

_REWORDED = re.compile(r'"XX[^"]* [^"]*XX"')  # a string with a space in it is a message


def main(arguments):
    if SAFETY_CHECKS.keys() >= set(arguments):
        checks = {module: SAFETY_CHECKS[module] for module in arguments or SAFETY_CHECKS}
        sources = [module.replace(".", "/") + ".py" for module in checks]
        tests, options = sorted({test for test, _ in checks.values()}), ["--noconftest"]
        patterns = [
            f"hybat.{module}.x*[_ǁ]{function}__mutmut_*"
            for module, (_, functions) in checks.items()
            for function in functions.split()
        ]
    else:
        patterns = arguments
        folders = [folder for folder in FOLDERS if any(may_match(p, folder) for p in patterns)]
        if not folders:
            sys.exit(f"a pattern such as 'hybat.control.*' must lie in {', '.join(FOLDERS)}")
        sources = [f"{folder}/*" for folder in folders]
        tests, options = [FOLDERS[folder] for folder in folders], []
    copy_the_tree(sources, tests, options)
    os.chdir(COPY)
    run_mutmut(patterns)
    return report(patterns)


def may_match(pattern, folder):
    start, package = re.split(r"[*?[]", pattern)[0], f"hybat.{folder.replace('/', '.')}."
    return start.startswith(package) or package.startswith(start)


def copy_the_tree(sources, tests, pytest_options):
    shutil.rmtree(COPY, ignore_errors=True)
    for source, target in ("daemon", "src"), ("tests", "tests"):
        shutil.copytree(ROOT / source, COPY / target, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", COPY)
    settings = {
        "source_paths": ["src"],
        "only_mutate": [f"src/hybat/{source}" for source in sources],
        "disable_mutation_types": ["string.lower", "string.upper"],
        "pytest_add_cli_args": ["--assert=plain", "--tb=line", *pytest_options],
        "pytest_add_cli_args_test_selection": [
            str(path.relative_to(COPY)) for test in tests for path in COPY.glob(f"tests/{test}")
        ],
    }
    with (COPY / "pyproject.toml").open("a") as file:
        file.write("\n[tool.mutmut]\nuse_git_change_detection = false\n")
        file.writelines(f"{key} = {values}\n" for key, values in settings.items())


def run_mutmut(patterns):
    log = COPY / "mutmut.log"
    print(f"Mutating. Progress is in {log}", flush=True)
    quick_start = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "OPENBLAS_NUM_THREADS": "1"}
    with log.open("w") as output:
        command = [Path(sys.executable).with_name("mutmut"), "run", *patterns]
        done = subprocess.run(command, stdout=output, stderr=output, env=os.environ | quick_start)
    if done.returncode:
        sys.exit(f"mutmut could not run: see {log}")


def mutants():
    """The name, source file and fate of each."""
    for meta in sorted(Path("mutants").rglob("*.py.meta")):
        data = SourceFileMutationData(path=meta.relative_to("mutants").with_suffix(""))
        data.load()
        for name, exit_code in data.exit_code_by_key.items():
            yield name, data.path, status_by_exit_code[exit_code]


def report(patterns):
    counts, unmatched = Counter(), set(patterns)
    for name, path, status in mutants():
        if not (matched := {pattern for pattern in patterns if fnmatch(name, pattern)}):
            continue
        unmatched -= matched
        if status != "killed":
            diff = get_diff_for_mutant(name, path=path).splitlines()[2:]
            changes = [line for line in diff if line.startswith(("-", "+"))]
            if status == "survived" and (excuse := excuse_for(name, changes)):
                status = excuse
            else:
                print(f"{name}: {status}", *changes, "", sep="\n")
        counts[status] += 1
    print(f"{counts.total()} mutants:", ", ".join(f"{n} {fate}" for fate, n in counts.items()))
    for pattern in sorted(unmatched):
        print(f"nothing matches {pattern}")
    return bool(unmatched or counts.keys() - {"killed", "equivalent", "reworded"})


def excuse_for(name, changes):
    mutated = "\n".join(line for line in changes if line.startswith("+"))
    if any(f"{function}__mutmut" in name and part in mutated for function, part in EQUIVALENT):
        return "equivalent"
    return "reworded" if _REWORDED.search(mutated) else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
