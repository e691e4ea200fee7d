"""Which of a cluster's workers can take part in a job. They may come and go."""

import logging
import time

from vdenoise.core.errors import VdenoiseError
from vdenoise.jobs.segments import cluster_tasks
from vdenoise.jobs.segments.cluster import ANSWER_SECONDS, Cluster
from vdenoise.version import __version__

log = logging.getLogger("vdenoise")

_CENSUS_SECONDS = 2


class Crew:
    def __init__(self, cluster: Cluster, terms: cluster_tasks.Terms, patience: float) -> None:
        """`patience` is how many seconds to wait while there is no worker."""
        self._cluster, self._patience = cluster, patience
        self._left_out: dict[str, str] = {}
        self._threads = cluster.threads_by_worker()
        self._last_seen = self._last_census = time.monotonic()
        if not self._threads:
            log.info("%s: waiting for a worker", cluster.address)
        self._examine(terms)

    @property
    def slots(self) -> int:
        return sum(self._threads[worker] for worker in self._able)

    @property
    def names(self) -> list[str] | None:
        """The workers that may be given a task, or None for any."""
        return self._able if self._left_out else None

    def leave_out(self, worker: str, cause: str) -> None:
        if worker in self._left_out:
            return
        self._left_out[worker] = cause
        self._threads = self._cluster.threads_by_worker()
        if self._threads and not self._able:
            raise VdenoiseError(f"the worker at {worker} {cause}")
        if list(self._left_out.values()).count(cause) == 1:
            log.warning("the worker at %s %s; going on without any such", worker, cause)

    def take_census(self) -> None:
        now = time.monotonic()
        if now < self._last_census + _CENSUS_SECONDS:
            return
        self._last_census, self._threads = now, self._cluster.threads_by_worker()
        if self._able:
            self._last_seen = now
        elif now > self._last_seen + self._patience:
            kind = "no worker that can take part" if self._threads else "no worker"
            hint = f"start one with `dask worker {self._cluster.address}`"
            raise VdenoiseError(f"the scheduler has {kind}; {hint}", self._cluster.address)

    @property
    def _able(self) -> list[str]:
        return [worker for worker in self._threads if worker not in self._left_out]

    def _examine(self, terms: cluster_tasks.Terms) -> None:
        """A worker that comes later gives its answer when it gets a task."""
        with self._cluster.errors():
            answers = self._cluster.client.run(
                cluster_tasks.problem, *terms, on_error="return", callback_timeout=ANSWER_SECONDS
            )
        for worker, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError | TypeError):
                answer = f"does not have vdenoise {__version__}"
            if isinstance(answer, str):  # Any other error is that of a worker just lost.
                raise VdenoiseError(f"the worker at {worker} {answer}")
        apart = {
            worker: answer.cause
            for worker, answer in answers.items()
            if isinstance(answer, cluster_tasks.Declined)
        }
        if apart and len(apart) == len(answers):
            raise VdenoiseError("the worker at {} {}".format(*apart.popitem()))
        for worker, cause in apart.items():
            self.leave_out(worker, cause)
