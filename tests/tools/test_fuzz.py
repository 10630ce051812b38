from itertools import islice

import pytest

from tools import fuzz


@pytest.mark.parametrize("name", fuzz.READERS)
def test_a_damaged_file_is_read_or_raises_input_error(name):
    reader, seeds = fuzz.READERS[name], fuzz.seed_files(name)
    assert all(fuzz.takes(reader, seed) for seed in seeds)
    cases = islice(fuzz.fuzz(reader, seeds), 200)
    assert {outcome for outcome, _ in cases} == {"read", "refused"}


def test_a_fault_is_reported_with_the_file_that_shows_it():
    found = list(islice(fuzz.fuzz(lambda path, _: int(path.read_bytes()), [b"12"]), 50))
    data = next(data for outcome, data in found if outcome.startswith("ValueError at"))
    with pytest.raises(ValueError):
        int(data)


def test_a_seed_always_gives_the_same_files():
    def files(seed):
        return list(islice(fuzz.fuzz(lambda *_: None, fuzz.seed_files("timetable"), seed), 50))

    assert files(1) == files(1) != files(2)
