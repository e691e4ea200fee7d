"""Segments on dask.distributed, over a shared file system."""

import asyncio
import logging
import pickle
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from typing import Any

from vdenoise import __version__
from vdenoise.core.errors import VdenoiseError
from vdenoise.core.workers import available_cores
from vdenoise.jobs import cluster_tasks
from vdenoise.jobs.progress import Progress
from vdenoise.jobs.receipts import Bookmark, Receipt
from vdenoise.jobs.rewrite import OpenJob
from vdenoise.jobs.segments import Bookmarks, SegmentJob
from vdenoise.jobs.state import State
from vdenoise.video.names import files_of

log = logging.getLogger("vdenoise")

LOCAL = "local"
CONNECT_SECONDS = 10
WORKER_SECONDS = 20
"""How long a job waits while the cluster has no worker."""
_ANSWER_SECONDS = 60
_POLL_SECONDS = 0.05
_CENSUS_SECONDS = 2


class Cluster:
    """A connection to a scheduler, which several jobs may share."""

    def __init__(self, address: str, threads: int | None, local_limit: int | None = None) -> None:
        try:
            import distributed  # noqa: F401
        except ImportError:
            raise VdenoiseError("--scheduler needs Dask: pip install 'vdenoise[cluster]'") from None
        self.address = address
        local = address == LOCAL
        self._local_workers = min(threads or available_cores(), local_limit or 2**16)
        self.threads = 1 if local else threads or 1
        self._stack = ExitStack()
        self.client: Any = None

    def __enter__(self) -> "Cluster":
        from distributed import Client, LocalCluster

        with ExitStack() as stack:
            stack.enter_context(_quiet_dask())
            try:
                scheduler = self.address
                if scheduler == LOCAL:
                    scheduler = stack.enter_context(LocalCluster(**self._local_options()))
                else:
                    _knock(scheduler)
                client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            except (ValueError, AssertionError) as error:
                raise VdenoiseError("not the address of a Dask scheduler", self.address) from error
            except (OSError, TimeoutError, RuntimeError) as error:
                raise VdenoiseError("no Dask scheduler answers there", self.address) from error
            stack.callback(client.close, timeout=CONNECT_SECONDS)
            self.client, self._stack = client, stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._stack.close()
        except (OSError, TimeoutError) as error:
            log.debug("closing the cluster: %r", error)

    @property
    def slots(self) -> int:
        """The segments that can run at once."""
        with self.errors():
            return sum(self.client.nthreads(callback_timeout=_ANSWER_SECONDS).values())

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CancelledError, RuntimeError) as error:
            log.debug("cluster: %r", error)
            raise VdenoiseError("the cluster has stopped answering", self.address) from error

    def make_segments(
        self, job: SegmentJob, state: State, opened: OpenJob, progress: Progress
    ) -> None:
        run = _Run(self, job, state, opened, progress)
        try:
            run.check_workers()
            run.scan_and_submit()
            while run.collect():
                time.sleep(_POLL_SECONDS)
            run.check_frames()
        finally:
            run.futures.clear()

    def _local_options(self) -> dict[str, Any]:
        return {
            "n_workers": self._local_workers,
            "threads_per_worker": 1,
            "memory_limit": 0,
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "scheduler_kwargs": {"dashboard": False},
            "silence_logs": logging.CRITICAL,
        }


def _knock(address: str) -> None:
    """Dask's client would wait for ever on a port that accepts the call and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    async def greet() -> None:
        arguments = Security().get_connection_args("client")
        (await connect(address, timeout=CONNECT_SECONDS, **arguments)).abort()

    with ThreadPoolExecutor(1) as thread:  # The caller may have an event loop of its own.
        thread.submit(asyncio.run, asyncio.wait_for(greet(), CONNECT_SECONDS)).result()


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask prints tracebacks for what is reported here in one line."""
    loggers = [
        logging.getLogger(name)
        for name in (
            "distributed",
            "distributed.client",
            "tornado",
            "tornado.application",
            "asyncio",
        )
    ]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        if not log.isEnabledFor(logging.DEBUG):
            warnings.filterwarnings("ignore", module="distributed")
            for logger in loggers:
                logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


class _Run:
    """One file on a cluster. Dask itself redoes the task of a worker that is lost."""

    def __init__(
        self, cluster: Cluster, job: SegmentJob, state: State, opened: OpenJob, progress: Progress
    ) -> None:
        assert opened.draft
        self._cluster, self._job, self._state = cluster, job, state
        self._reader, self._progress = opened.reader, progress
        files = files_of(job.source)
        sizes = {str(path): path.stat().st_size for path in (files[0], files[-1])}
        self._terms = (__version__, sizes, str(opened.draft.scratch))
        self._scanned: dict[int, tuple[int, Fraction]] = {}
        self._worker_seen = self._last_census = time.monotonic()
        self.futures: dict[int, Any] = {}

    def check_workers(self) -> None:
        if not self._cluster.slots:
            log.info("%s: waiting for a worker", self._cluster.address)
        with self._cluster.errors():
            answers = self._cluster.client.run(
                cluster_tasks.problem,
                *self._terms,
                on_error="return",
                callback_timeout=_ANSWER_SECONDS,
            )
        for worker, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError | TypeError):
                answer = f"does not have vdenoise {__version__}"
            if isinstance(answer, str):  # Any other error is that of a worker just lost.
                raise VdenoiseError(f"the worker at {worker} {answer}")

    def scan_and_submit(self) -> None:
        """Decode once, which alone numbers the frames for certain, while the workers begin."""
        bookmarks, frames = Bookmarks(self._job, 0), 0
        for index, frame in enumerate(self._reader):
            bookmarks.see(index, frame)
            number, place = divmod(index, self._job.length)
            self._scanned[number] = (place + 1, frame.time)
            if place == 0:
                self._submit(number, bookmarks.pop(number))
                self.collect()
            frames = index + 1
        if frames % self._job.length == 0:
            end = Receipt(self._job.id, frames // self._job.length, frames=0)
            end.save(self._job.folder)
            self._state.done[end.number] = end

    def collect(self) -> bool:
        """Take the receipts that are ready, and return whether any are still to come."""
        for number in [number for number, future in self.futures.items() if future.done()]:
            self._state.done[number] = self._receipt(self.futures.pop(number), number)
        self._progress(self._state.frames_done, self._reader.info.frame_count)
        now = time.monotonic()
        if self.futures and now > self._last_census + _CENSUS_SECONDS:
            self._last_census = now
            if self._cluster.slots:
                self._worker_seen = now
            elif now > self._worker_seen + WORKER_SECONDS:
                hint = f"start one with `dask worker {self._cluster.address}`"
                raise VdenoiseError(f"the scheduler has no worker; {hint}", self._cluster.address)
        return bool(self.futures)

    def check_frames(self) -> None:
        for number, (frames, last_time) in self._scanned.items():
            receipt = self._state.done[number]
            if (receipt.frames, receipt.last_time) != (frames, last_time):
                (self._job.folder / f"segment-{number:06}.json").unlink(missing_ok=True)
                cause = f"segment {number} came back with other frames than it should have"
                raise VdenoiseError(f"{cause} ({receipt.frames} of {frames})", self._reader.name)

    def _submit(self, number: int, bookmark: Bookmark) -> None:
        if number in self._state.done:
            return
        order = pickle.dumps((self._job, number, bookmark, self._cluster.threads))
        with self._cluster.errors():
            self.futures[number] = self._cluster.client.submit(
                cluster_tasks.make_segment, *self._terms, order, pure=False
            )

    def _receipt(self, future: Any, number: int) -> Receipt:
        from distributed import KilledWorker

        with self._cluster.errors():
            error = future.exception(_ANSWER_SECONDS)
            if error is None:
                receipt: Receipt = future.result(_ANSWER_SECONDS)
                return receipt
        if isinstance(error, VdenoiseError):
            raise error
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, KilledWorker):
            cause = "each worker that took it died; they may be short of memory"
        raise VdenoiseError(f"segment {number} failed: {cause}", self._reader.name) from error
