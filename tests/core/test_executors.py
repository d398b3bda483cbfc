from threading import current_thread

from bayescirc.core.executors import on_threads


def test_a_call_within_a_thread_starts_no_more_threads():
    def inner_threads(_):
        return {*on_threads(lambda _: current_thread(), range(4))} - {current_thread()}

    assert inner_threads(None) and on_threads(inner_threads, range(3)) == [set()] * 3
