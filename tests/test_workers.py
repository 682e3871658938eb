import threading

import pytest

from subcount._workers import OutOfTime, Workers


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_short_tasks_come_back_in_order_and_each_runs_once(threads):
    ran = []
    with Workers(threads) as workers:
        squares = list(workers.map_short(lambda i: ran.append(i) or i * i, range(200)))
    assert squares == [i * i for i in range(200)]
    assert sorted(ran) == list(range(200))


def test_the_caller_is_one_of_the_threads():
    meeting = threading.Barrier(3, timeout=60)

    def meet(_):
        meeting.wait()
        return threading.get_ident()

    with Workers(3) as workers:
        threads = set(workers.map_short(meet, range(9)))
    assert len(threads) == 3
    assert threading.get_ident() in threads


def test_tasks_that_may_not_be_shared_stay_with_the_caller():
    with Workers(4) as workers:
        threads = set(workers.map_short(lambda _: threading.get_ident(), range(50), parallel=False))
    assert threads == {threading.get_ident()}


@pytest.mark.parametrize("threads", [1, 3])
def test_the_results_before_a_failure_arrive(threads):
    with Workers(threads) as workers:
        shares = workers.map_short(lambda i: 12 // (4 - i), range(40))
        assert [next(shares) for _ in range(4)] == [3, 4, 6, 12]
        with pytest.raises(ZeroDivisionError):
            next(shares)


def test_no_task_starts_after_the_deadline():
    ran = []
    with Workers(1) as workers, pytest.raises(OutOfTime):
        list(workers.map_short(lambda i: ran.append(i) or workers.allow(-1), range(9)))
    assert ran == [0]
