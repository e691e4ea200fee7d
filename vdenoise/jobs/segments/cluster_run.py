"""One file's segments on dask.distributed, over a shared file system."""

import logging
import math
import pickle
import sys
import time
from fractions import Fraction
from typing import Any

from vdenoise.core.errors import VdenoiseError
from vdenoise.jobs.io.rewrite import OpenJob
from vdenoise.jobs.progress import Progress
from vdenoise.jobs.segments import cluster_tasks
from vdenoise.jobs.segments.cluster import ANSWER_SECONDS, Cluster
from vdenoise.jobs.segments.receipts import Bookmark, Receipt
from vdenoise.jobs.segments.run import Bookmarks, SegmentJob
from vdenoise.jobs.segments.state import State
from vdenoise.version import __version__
from vdenoise.video.names import files_of

log = logging.getLogger("vdenoise")

WORKER_SECONDS = 20
"""How long a job waits while the cluster has no worker."""
_POLL_SECONDS = 0.05
_CENSUS_SECONDS = 2


def make_on_cluster(
    cluster: Cluster, job: SegmentJob, state: State, opened: OpenJob, progress: Progress
) -> None:
    run = _Run(cluster, job, state, opened, progress)
    try:
        run.check_workers()
        run.scan_and_submit()
        while run.collect():
            time.sleep(_POLL_SECONDS)
        run.check_frames()
    finally:
        run.stop()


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
        self._beacon = opened.draft.scratch / "beacon"
        self._beacon.mkdir()
        info = self._reader.info
        segments = math.ceil(info.frame_count / job.length) if info.frame_count else sys.maxsize
        need = (job.pipeline.memory(info.width, info.height), segments)
        self._terms = (__version__, sizes, str(self._beacon), need)
        self._scanned: dict[int, tuple[int, Fraction]] = {}
        self._worker_seen = self._last_census = time.monotonic()
        self._futures: dict[int, Any] = {}

    def stop(self) -> None:
        """Dask drops the tasks that wait. Those that run see the beacon go."""
        self._futures.clear()
        self._beacon.rmdir()

    def check_workers(self) -> None:
        if not self._cluster.slots:
            log.info("%s: waiting for a worker", self._cluster.address)
        with self._cluster.errors():
            answers = self._cluster.client.run(
                cluster_tasks.problem,
                *self._terms,
                on_error="return",
                callback_timeout=ANSWER_SECONDS,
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
        for number in [number for number, future in self._futures.items() if future.done()]:
            self._state.done[number] = self._receipt(self._futures.pop(number), number)
        self._progress(self._state.frames_done, self._reader.info.frame_count)
        now = time.monotonic()
        if self._futures and now > self._last_census + _CENSUS_SECONDS:
            self._last_census = now
            if self._cluster.slots:
                self._worker_seen = now
            elif now > self._worker_seen + WORKER_SECONDS:
                hint = f"start one with `dask worker {self._cluster.address}`"
                raise VdenoiseError(f"the scheduler has no worker; {hint}", self._cluster.address)
        return bool(self._futures)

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
            self._futures[number] = self._cluster.client.submit(
                cluster_tasks.make_segment, *self._terms, order, pure=False
            )

    def _receipt(self, future: Any, number: int) -> Receipt:
        from distributed import KilledWorker

        with self._cluster.errors():
            error = future.exception(ANSWER_SECONDS)
            if error is None:
                receipt: Receipt = future.result(ANSWER_SECONDS)
                return receipt
        if isinstance(error, VdenoiseError):
            raise error
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, KilledWorker):
            cause = "each worker that took it died; they may be short of memory"
        raise VdenoiseError(f"segment {number} failed: {cause}", self._reader.name) from error
