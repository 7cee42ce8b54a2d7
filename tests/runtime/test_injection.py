"""Real processes whose writes fail, or which are killed."""

import errno
import random
import re
import signal

import pytest

CHECKPOINTS = "epdfs-checkpoint"


def assert_clear(ending):
    """The cause, then the way out, and nothing else but notes."""
    assert ending.code == 3, ending.text
    lines = [line for line in ending.text.splitlines() if not line.startswith("Resuming")]
    assert len(lines) == 2, ending.text
    assert re.search("No space left on device|Input/output error", lines[0]), ending.text


def test_each_write_sync_and_rename_fails_in_turn(forked, make_case):
    case = make_case(text=True, nodes=60, degree=2)
    arguments = [*case.arguments, "--threads", 1]
    forked.warm(*arguments)
    expected, kinds, errors = case.rows(), set(), 0
    calls = forked(*arguments, in_turn=True).calls
    for call in range(1, calls + 1):
        case.reset()
        # A disk that stays full, or one that fails once.
        fault = {"error": errno.ENOSPC, "lasting": 1} if call % 2 else {"error": errno.EIO}
        ending = forked(*arguments, in_turn=True, call=call, **fault)
        kinds.add(ending.failed)
        assert not case.litter(but=CHECKPOINTS)
        if ending.code:
            errors += 1
            assert_clear(ending)
            assert case.is_untouched() or case.rows() == expected
            assert forked(*arguments).code == 0
        assert case.rows() == expected, call
        assert not case.litter()
    assert kinds == {1, 2, 3}
    assert errors > 0.8 * calls


@pytest.mark.parametrize("output", ["rows.csv", "rows.jsonl"])
def test_the_last_calls_of_other_writers_fail_in_turn(forked, make_case, output):
    case = make_case()
    path = case.output.with_name(output)
    arguments = ["wcc", case.input, "-o", path, "--threads", 1]
    forked.warm(*arguments)
    expected = path.read_bytes()
    for call in range(1, forked(*arguments).calls + 1):
        path.write_bytes(case.OLD)
        ending = forked(*arguments, call=call, error=errno.ENOSPC, lasting=1)
        if ending.code:
            assert_clear(ending)
            assert output in ending.text
        assert path.read_bytes() in ([case.OLD, expected] if ending.code else [expected])
        assert not case.litter(but=output)


@pytest.mark.parametrize("algorithm, text", [("ep", False), ("ep-paper", True)])
def test_sigkill_at_seeded_points(forked, make_case, algorithm, text):
    """At least 25 points each. Half are at a write, sync or rename; half some time after one."""
    case, rng = make_case(text=text), random.Random(7)
    arguments = [*case.arguments, "--algorithm", algorithm, "--batch-edges", 149]  # on disk
    forked.warm(*arguments)
    expected, places, kills = case.rows(), set(), 0
    calls = forked(*arguments, in_turn=True).calls
    wanted = {"after encoding", "in the", "after iteration"}
    for attempt in range(200):
        case.reset()
        call = 1 + int(calls * (attempt % 25 + rng.random()) / 25)  # spread over the whole run
        later = {"signal": signal.SIGKILL, "after_call": call, "after_seconds": rng.random() / 200}
        ending = forked(*arguments, in_turn=attempt % 3, **later if attempt % 2 else {"call": call})
        assert ending.code in (0, -signal.SIGKILL), ending.text
        assert case.is_untouched() or case.rows() == expected
        if ending.code:
            kills += 1
            again = forked(*arguments)
            assert again.code == 0 and "not used" not in again.text, again.text
            places.update(re.findall(r"Resuming from the checkpoint (\w+ \w+)", again.text))
        assert case.rows() == expected
        assert not case.litter()
        if kills >= 25 and wanted <= places:
            break
    assert kills >= 25 and wanted <= places
