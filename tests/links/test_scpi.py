"""The SCPI driver against instruments that keep a queue of errors, or have none."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from hybat.links.generators.scpi import LOAD, SUPPLY, ScpiDriver
from hybat.links.transport import Endpoint

OUT_OF_RANGE = '-222,"Data out of range"'


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():  # noqa: ASYNC110  (the driver has no event to wait on)
            await asyncio.sleep(0.01)


@asynccontextmanager
async def connected(dialect, refused=None, old_errors=(), has_queue=True, error=OUT_OF_RANGE):
    """Yields the driver, and the commands that the instrument got."""
    commands, errors = [], list(old_errors)

    async def serve(reader, writer):
        while line := (await reader.readline()).decode().strip():
            if line == "*IDN?":
                writer.write(b"2260B,1\r\n")
            elif line == "SYST:ERR?" and has_queue:
                writer.write(f"{errors.pop(0) if errors else '+0,No error'}\r\n".encode())
            elif not line.endswith("?"):
                commands.append(line)
                errors.extend([error] * (line == refused))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        endpoint = Endpoint("tcp", "127.0.0.1", server.sockets[0].getsockname()[1])
        driver = ScpiDriver("generator", endpoint, dialect, 25.2)
        task = asyncio.create_task(driver.run())
        await until(lambda: driver.is_up)
        yield driver, commands
        task.cancel()
        await asyncio.wait([task])
        await asyncio.sleep(0.05)


@pytest.mark.parametrize(
    ("dialect", "instrument", "expected"),
    [
        (SUPPLY, {"old_errors": [OUT_OF_RANGE] * 2}, [":SOUR:VOLT 25.20", "OUTP 1"]),
        (SUPPLY._replace(start="OUTP 1\nV1 {volts}"), {"has_queue": False}, ["V1 25.20", "OUTP 1"]),
        (LOAD, {}, [":SOUR:FUNC CURR", ":INP 1"]),
    ],
)
def test_the_limits_are_set_before_the_output_is_switched_on(dialect, instrument, expected):
    async def main():
        async with connected(dialect, **instrument) as (driver, commands):
            driver.command(5.0)
            await until(lambda: len(commands) == 4)
            assert commands == [dialect.stop, expected[0], ":SOUR:CURR 5.000", expected[1]]

    asyncio.run(main())


@pytest.mark.parametrize(
    ("refused", "was_on", "error"),
    [
        (":SOUR:VOLT 25.20", False, OUT_OF_RANGE),
        (":SOUR:CURR 9.000", True, OUT_OF_RANGE),
        (":SOUR:VOLT 25.20", False, '-222 "Data out of range"'),
    ],
)
def test_an_error_is_named_and_leaves_the_output_off(refused, was_on, error):
    async def main():
        async with connected(SUPPLY, refused, error=error) as (driver, commands):
            driver.command(5.0)
            await until(lambda: driver.error or "OUTP 1" in commands)
            driver.command(9.0)
            await until(lambda: driver.error and commands[-1] == "OUTP 0")
            assert (driver.error, driver.is_up) == (error, False)
            assert ("OUTP 1" in commands) == was_on
            await until(lambda: driver.is_up)

    asyncio.run(main())
