"""A serial port that is unplugged, whichever of a read and a write finds it out."""

import asyncio
from contextlib import ExitStack

import pytest

from hybat.links.transport import Endpoint, connect
from support.live import pseudo_terminal


@pytest.mark.parametrize(
    ("last_bytes", "has_backlog", "reason"),
    [(b"", False, "no data"), (b"late", False, "write failed"), (b"", True, "write failed")],
)
def test_an_unplugged_port_is_a_lost_link_and_no_internal_error(
    tmp_path, last_bytes, has_backlog, reason
):
    async def run():
        asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context))
        with ExitStack() as plug:
            plug.enter_context(pseudo_terminal(tmp_path / "port"))
            async with connect(Endpoint.parse(f"{tmp_path}/port"), lambda _: None) as connection:
                if has_backlog:
                    connection.write(bytes(1_000_000))
                plug.close()
                if last_bytes:
                    connection.write(last_bytes)
                with pytest.raises(OSError, match=reason):
                    await connection.wait_closed(30)

    errors = []
    asyncio.run(run())
    assert errors == []
