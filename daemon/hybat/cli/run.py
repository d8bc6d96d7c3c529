"""`hybat run`."""

import gc
from pathlib import Path

import click

from hybat.cli.options import config_option
from hybat.cli.printing import print_warnings
from hybat.service.config import load_all
from hybat.service.process import configure_logging, run_until_signalled, silence_logging
from hybat.service.supervisor import Supervisor
from hybat.service.trim_in_use import TrimInUse


@click.command("run")
@config_option
@click.option("--log-json", is_flag=True, help="Write the log as one JSON object per line.")
@click.option("--check", is_flag=True, help="Only check the config and the files that it names.")
def command(config_path: Path, log_json: bool, check: bool) -> None:
    """Run the daemon, from the sensor to MAVLink and MQTT. SIGHUP reloads the config."""
    if check:
        loaded = load_all(config_path)
        silence_logging()
        trim = TrimInUse(Path(loaded.config.storage.directory))
        print_warnings(
            [fault for fault in (trim.fault, loaded.learned_fault, *loaded.packs.faults) if fault]
        )
        click.echo(f"{click.format_filename(config_path)} is valid.")
        return
    configure_logging(log_json)
    supervisor = Supervisor(config_path)
    gc.freeze()  # A full collection would otherwise walk all that was imported, and stall the loop.
    run_until_signalled(supervisor.run())
