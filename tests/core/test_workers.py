import threading

import pytest

from vdenoise.core.workers import Workers


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("tasks", [0, 1, 50])
def test_results_keep_the_order_of_their_tasks(count, tasks):
    with Workers(count) as workers:
        assert workers.map(lambda n: n * n, range(tasks)) == [n * n for n in range(tasks)]


def test_failure_on_another_thread_reaches_the_caller():
    caller, both = threading.current_thread(), threading.Barrier(2, timeout=30)

    def task(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise IndexError("lost")

    with Workers(2) as workers, pytest.raises(IndexError, match="lost"):
        workers.map(task, range(2))
