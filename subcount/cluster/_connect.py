"""Whatever a user gives as `client`, as a cluster."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from subcount._errors import ClusterError, OptionError, needs_extra
from subcount._workers import available_threads
from subcount.cluster._cluster import Cluster

_CONNECT_SECONDS = 3


def check_client(client: Any) -> None:
    is_client = hasattr(client, "submit") and hasattr(client, "nthreads")
    if not (client is None or is_client or isinstance(client, str)):
        raise OptionError(
            f"client must be a Dask client, a scheduler's address or 'local', not {client!r:.80}"
        )
    if is_client and client.asynchronous:
        raise OptionError("client must be a blocking Dask client, not an asynchronous one")


@contextmanager
def connected(client: Any) -> Iterator[Cluster | None]:
    """What is opened here is closed here. The user's own client is left open."""
    check_client(client)
    with ExitStack() as stack:
        if isinstance(client, str):
            client = _open(client, stack)
        yield None if client is None else Cluster(client)


def _open(address: str, stack: ExitStack) -> Any:
    import asyncio

    try:
        import distributed
    except ImportError:
        raise ClusterError(needs_extra("running on a cluster", "cluster")) from None
    dask: Any = distributed
    if not address.strip():  # Dask would take it as a wish for a cluster of its own choosing.
        raise OptionError("the scheduler's address is empty")
    try:
        if address != "local":
            with ThreadPoolExecutor(1) as thread:  # A notebook's own thread has a loop running.
                thread.submit(asyncio.run, _greet(dask, address)).result()
            client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            return stack.enter_context(client)
        cluster = dask.LocalCluster(
            n_workers=available_threads(),
            threads_per_worker=1,
            host="127.0.0.1",
            # Dask serves HTTP even with no dashboard, and by default on every interface.
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            # Ctrl-C reaches the workers too, and it is for this process to answer.
            preload=["import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"],
            silence_logs=logging.CRITICAL,
        )
        return stack.enter_context(dask.Client(stack.enter_context(cluster), set_as_default=False))
    except (OSError, ValueError, RuntimeError) as error:
        if address == "local":
            raise ClusterError(
                f"can't start a local cluster: {error}. A script must start one under "
                "`if __name__ == '__main__':`"
            ) from error
        raise ClusterError(
            f"can't reach a Dask scheduler at {address}: {str(error) or 'no answer'}. Give an "
            "address such as tcp://HOST:8786, or 'local'"
        ) from error


async def _greet(dask: Any, address: str) -> None:
    """A client's own timeout doesn't cover a port that accepts the call and then says nothing."""
    import asyncio

    security = dask.Security().get_connection_args("client")
    async with asyncio.timeout(_CONNECT_SECONDS + 1):
        channel = await dask.comm.connect(address, _CONNECT_SECONDS, **security)
        await channel.close()
