"""A config for `hybat run` that reaches the simulator."""

from pathlib import Path

from hybat.errors import InputError
from hybat.sim.aircraft import AircraftSpec
from hybat.sim.server import SimServer
from hybat.storage.files import read_text, write_atomically

_HEADING = "# For `hybat run`, while this `hybat sim` runs.\n"


def config_text(server: SimServer) -> str:
    spec = server.aircraft.spec
    pack, load_a = spec.pack, spec.board.max_load_a
    load = f'[load]\nkind = "board"\nmax_current_a = {load_a:g}\n\n' if load_a else ""
    load += f"[limits]\nmax_discharge_a = {load_a:g}\n\n" if load_a else ""
    actions = '[actions]\nhome_or_land_on = ["generator_lost"]\n\n' if spec.job else ""
    fuel = f"fuel_l_per_h = {spec.hover_fuel_l_per_h:.2f}\n" if spec.job else ""
    hover_w = AircraftSpec.hybrid(pack).hover_w
    return (
        f'{_HEADING}[battery]\nchemistry = "lipo"\n'
        f"cells = {pack.cells}\ncapacity_ah = {pack.capacity_ah}\n\n"
        f'[source]\nkind = "board"\nport = "{server.port}"\n\n'
        f'[generator]\nkind = "board"\nmax_current_a = {spec.generator.max_current_a:g}\n\n{load}'
        f"[mission]\nhybrid = true\nhover_w = {hover_w:.0f}\nlanding_s = 60\n{fuel}\n"
        f'{actions}[mavlink]\nurl = "{server.mavlink_url}"\n\n'
        '[storage]\ndirectory = "hybat-sim"\n'
    )


def save_config(path: Path, config: str) -> None:
    if path.is_file():
        with read_text(path) as old:
            if old.readline() != _HEADING:
                raise InputError(f"{path} exists, and `hybat sim` did not write it")
    with write_atomically(path) as file:
        file.write(config)
