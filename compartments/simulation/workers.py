"""Running the pieces of a sweep: on this machine's cores, or on a Dask cluster.

Only a few pieces are under way at a time, so memory does not grow with the count of members.
"""

from __future__ import annotations

import itertools
import os
import threading
import uuid
from collections.abc import Generator, Iterable
from concurrent import futures
from typing import Any

from compartments.model.errors import ModelError, import_extra
from compartments.model.operations import Array
from compartments.simulation.members import Job, Part

Finished = Generator[tuple[slice, Part], None, None]


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_threads(job: Job, table: Array, pieces: Iterable[slice], workers: int) -> Finished:
    """The compiled integrators release the interpreter's lock, so threads use every core."""
    if workers == 1:
        yield from ((piece, job.run(table[piece])) for piece in pieces)
        return
    pool, stop, pieces = futures.ThreadPoolExecutor(workers), threading.Event(), iter(pieces)
    running: dict[futures.Future[Part], slice] = {}
    try:
        while True:
            for piece in itertools.islice(pieces, 2 * workers - len(running)):
                running[pool.submit(job.run, table[piece], stop)] = piece
            if not running:
                return
            # With no time limit, Ctrl-C would not be heard on Windows.
            for done in futures.wait(running, 0.2, futures.FIRST_COMPLETED).done:
                yield running.pop(done), done.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def cluster_threads(client: Any) -> int:
    if not isinstance(client, import_extra("distributed", "dask").Client):
        raise ModelError(f"client is a {type(client).__name__}. Give a dask.distributed.Client.")
    return max(1, int(sum(client.nthreads().values())))


def on_cluster(job: Job, table: Array, pieces: Iterable[slice], client: Any) -> Finished:
    """The job is a task's result and not scattered data, so Dask can make up for a lost worker."""
    distributed, pieces, tag = import_extra("distributed", "dask"), iter(pieces), uuid.uuid4().hex
    shared = client.submit(_same, job, key=f"sweep-job-{tag}")
    running: dict[Any, slice] = {}
    finishing = distributed.as_completed(loop=client.loop)
    try:
        while True:
            for piece in itertools.islice(
                pieces, max(0, 4 * cluster_threads(client) - len(running))
            ):
                key = f"sweep-{tag}{piece.start}"
                future = client.submit(Job.run, shared, table[piece], key=key)
                running[future] = piece
                finishing.add(future)
            if not running:
                return
            done = next(finishing)
            piece = running.pop(done)
            try:
                part = done.result()
            except distributed.KilledWorker:
                message = "Workers died again and again on this part. Give them more memory."
                part = Part(errors=dict.fromkeys(range(piece.stop - piece.start), message))
            yield piece, part
    finally:
        client.cancel([*running, shared])


def _same(job: Job) -> Job:
    return job
