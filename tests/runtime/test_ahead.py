"""Work that threads share comes out in order, and stays only a little ahead."""

import time

import pytest

from epdfs_duckdb.runtime.process.ahead import in_parallel


@pytest.mark.parametrize("threads", [1, 2, 30])
def test_results_keep_their_order_and_the_stream_is_closed(threads):
    taken = []

    def items():
        try:
            for item in range(1000):
                taken.append(item)
                yield item
        finally:
            taken.append("closed")

    results = in_parallel(lambda item: time.sleep(item % 3 / 1000) or -item, items(), threads)
    assert [next(results) for _ in range(40)] == [-item for item in range(40)]
    results.close()
    assert taken[-1] == "closed" and len(taken) <= 40 + 10 + 1


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_in_the_stream_or_in_the_work_reaches_the_consumer(threads):
    with pytest.raises(ZeroDivisionError):
        list(in_parallel(abs, (1 / (9 - item) for item in range(20)), threads))
    with pytest.raises(ZeroDivisionError):
        list(in_parallel(lambda item: 1 / (9 - item), iter(range(20)), threads))
