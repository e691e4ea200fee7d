import threading
import time
from functools import partial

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


@pytest.mark.parametrize("count", [1, 4])
def test_a_task_waits_for_those_that_it_follows(count):
    done = []

    def task(number):
        time.sleep(0.02 * (number == 0))
        done.append(number)

    with Workers(count) as workers:
        workers.run_in_order([partial(task, n) for n in range(4)], [[], [], [0], [1, 2]])
    assert sorted(done) == [0, 1, 2, 3]
    assert done.index(0) < done.index(2) < done.index(3)


def test_a_failure_releases_the_tasks_that_wait_for_it():
    done = []

    def fail():
        time.sleep(0.02)
        raise KeyError

    with Workers(3) as workers, pytest.raises(KeyError):
        workers.run_in_order([fail, *[partial(done.append, 1)] * 3], [[], [0], [1], [2]])
    assert not done
