"""One file's segments on dask.distributed, over a shared file system."""

import logging
import math
import pickle
import sys
import time
from contextlib import closing
from typing import Any, NamedTuple

from vdenoise.core.errors import VdenoiseError
from vdenoise.jobs.io.rewrite import OpenJob
from vdenoise.jobs.progress import Progress
from vdenoise.jobs.segments import cluster_tasks
from vdenoise.jobs.segments.cluster import ANSWER_SECONDS, Cluster
from vdenoise.jobs.segments.cluster_tasks import Declined
from vdenoise.jobs.segments.crew import Crew
from vdenoise.jobs.segments.ledger import Ledger
from vdenoise.jobs.segments.receipts import Bookmark, Receipt
from vdenoise.jobs.segments.run import Reading, SegmentJob
from vdenoise.jobs.segments.shared_input import SharedInput
from vdenoise.jobs.segments.state import State
from vdenoise.version import __version__

log = logging.getLogger("vdenoise")

WORKER_SECONDS = 20
"""How long a job waits while the cluster has no worker."""
_POLL_SECONDS = 0.05
_TASKS_A_SLOT = 2


def make_on_cluster(
    cluster: Cluster, job: SegmentJob, state: State, opened: OpenJob, progress: Progress
) -> None:
    with closing(_Run(cluster, job, state, opened)) as run:
        while state.first_missing() is not None:
            run.step()
            progress(run.frames_made, opened.reader.info.frame_count)


class _Task(NamedTuple):
    future: Any
    workers: list[str] | None
    input: SharedInput


class _Run:
    """One file on a cluster. Dask itself redoes the task of a worker that is lost."""

    def __init__(self, cluster: Cluster, job: SegmentJob, state: State, opened: OpenJob) -> None:
        assert opened.draft
        self._cluster, self._job, self._state = cluster, job, state
        self._name, self._scratch = opened.reader.name, opened.draft.scratch
        self._input = SharedInput.of(job.source)
        self._beacon = self._scratch / "beacon"
        self._beacon.mkdir()
        info = opened.reader.info
        segments = math.ceil(info.frame_count / job.length) if info.frame_count else sys.maxsize
        need = (job.pipeline.memory(info.width, info.height), segments)
        self._terms = (__version__, str(self._beacon), need)
        self._crew = Crew(cluster, self._terms, WORKER_SECONDS)
        self._ledger = Ledger(job, opened.reader, state.done.values())
        self._tasks: dict[int, _Task] = {}
        self._unproved: dict[int, tuple[Receipt, Reading]] = {}
        self._by_scanned_bookmark: set[int] = set()
        self._from_start: set[int] = set()
        self.frames_made = state.frames_done

    def close(self) -> None:
        """Dask drops the tasks that wait. Those that run see the beacon go."""
        self._tasks.clear()
        self._beacon.rmdir()
        self._ledger.close()

    def step(self) -> None:
        self._crew.take_census()
        self._collect()
        self._judge()
        made = self._state.frames_done + sum(each.frames for each, _ in self._unproved.values())
        self.frames_made = max(self.frames_made, made)
        if (first := self._state.first_missing()) is not None:
            self._ledger.forget_before(first)
            self._hand_out(first)
            if not self._ledger.scan_on():
                time.sleep(_POLL_SECONDS)

    def _hand_out(self, number: int) -> None:
        """A few at a time, so that little is lost if the packets turn out to mislead."""
        while len(self._tasks) < _TASKS_A_SLOT * max(self._crew.slots, 1):
            if not any(number in each for each in (self._state.done, self._tasks, self._unproved)):
                bookmark = self._ledger.bookmark(number)
                if bookmark is None or self._crew.names == []:
                    return
                self._submit(number, None if number in self._from_start else bookmark)
            number += 1

    def _submit(self, number: int, bookmark: Bookmark | None) -> None:
        if bookmark and self._ledger.has_scanned(bookmark):
            self._by_scanned_bookmark.add(number)
        order = pickle.dumps((self._job, self._input, number, bookmark, self._cluster.threads))
        workers = self._crew.names
        with self._cluster.errors():
            future = self._cluster.client.submit(
                cluster_tasks.make_segment, *self._terms, order, pure=False, workers=workers
            )
        self._tasks[number] = _Task(future, workers, self._input)

    def _collect(self) -> None:
        able = set(self._crew.names or ())
        for number, task in list(self._tasks.items()):
            if task.future.done():
                answer = self._answer(self._tasks.pop(number).future, number)
                if not isinstance(answer, Declined):
                    self._check_count(*answer)
                    self._ledger.compare_times(number, answer[1])
                    self._unproved[number] = answer
                elif answer.lacks == "output":
                    self._crew.leave_out(answer.worker, answer.cause)
                elif task.input == self._input:
                    self._provide_input(answer)
            elif task.workers and able.isdisjoint(task.workers):
                del self._tasks[number]  # It would wait for ever for workers that have gone.

    def _provide_input(self, declined: Declined) -> None:
        if declined.lacks == "proof":
            log.debug("the worker at %s %s", declined.worker, declined.cause)
            self._input = self._input.with_content()
        elif copied := self._input.with_copy(self._scratch):
            remedy = "any such reads a copy beside the output"
            log.info("the worker at %s %s; %s", declined.worker, declined.cause, remedy)
            self._input = copied
        else:
            cause = f"{declined.cause}, and there is no room for a copy beside the output"
            self._crew.leave_out(declined.worker, cause)

    def _judge(self) -> None:
        """Only a proved segment gets its receipt, since a resumed job believes those."""
        for number, (receipt, reading) in sorted(self._unproved.items()):
            follows_proved = number - 1 in self._state.done
            is_right = self._ledger.judge(number, reading, follows_proved=follows_proved)
            if is_right is None:
                continue
            del self._unproved[number]
            if is_right:
                receipt.save(self._job.folder)
                self._state.done[number] = receipt
                continue
            log.debug("segment %d was made of other frames, and will be redone", number)
            if receipt.piece:
                (self._job.folder / receipt.piece).unlink(missing_ok=True)
            if number in self._by_scanned_bookmark:
                self._from_start.add(number)

    def _check_count(self, receipt: Receipt, reading: Reading) -> None:
        number, length = receipt.number, self._job.length
        own = reading.frames[number * length - self._job.first_needed(number) :][:length]
        if (receipt.frames, receipt.last_time) != (len(own), own[-1].time if own else None):
            cause = f"segment {number} came back with other frames than it should have"
            raise VdenoiseError(f"{cause} ({receipt.frames} of {len(own)})", self._name)

    def _answer(self, future: Any, number: int) -> tuple[Receipt, Reading] | Declined:
        from distributed import KilledWorker

        with self._cluster.errors():
            error = future.exception(ANSWER_SECONDS)
            if error is None:
                answer: tuple[Receipt, Reading] | Declined = future.result(ANSWER_SECONDS)
                return answer
        if isinstance(error, VdenoiseError):
            raise error
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, KilledWorker):
            cause = "each worker that took it died; they may be short of memory"
        raise VdenoiseError(f"segment {number} failed: {cause}", self._name) from error
