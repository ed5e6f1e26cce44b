from threadpoolctl import threadpool_info, threadpool_limits

from aptrial.engine.runner import local_runner


def most_threads():
    return max((x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"), default=1)


def test_the_linear_algebra_has_one_thread_only_while_workers_run():
    with threadpool_limits(2, "blas"):
        before = most_threads()
        with local_runner(1, 2):
            assert most_threads() == 1
        assert most_threads() == before
