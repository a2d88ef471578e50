"""The tests of limits are only as good as the fixture that tells how a child process ended."""


def test_each_ending_is_told_from_the_others(capped):
    finished = capped("print(hk.Events(np.arange(3.0)).n_types)")
    assert (finished.how, finished.stdout) == ("finished", "1\n")
    assert 0 < finished.peak_bytes < 2**30
    raised = capped("np.ones(3 * 2**30, np.uint8)")
    assert raised.how == "raised" and "MemoryError" in raised.kinds
    died = capped("import os; os.abort()")
    assert (died.how, died.message) == ("died", "SIGABRT")
    assert capped("while True: pass", seconds=0.2).how == "timed out"
