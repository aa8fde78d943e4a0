from indexfeed.archive.loads import TRANSACTION_BYTES, TRANSACTION_FILES, Load


def test_a_load_is_full_by_bytes_until_enough_is_taken_from_it():
    load = Load()
    load.add("large", TRANSACTION_BYTES - 1)
    assert not load.is_full
    load.add("small", 1)
    assert load.is_full and load.pop() == "large" and not load.is_full
    assert load.take() == ["small"] and not load


def test_a_load_is_full_by_count_even_of_empty_files():
    load = Load()
    for number in range(TRANSACTION_FILES):
        assert not load.is_full
        load.add(number, 0)
    assert load.is_full and load.take() == list(range(TRANSACTION_FILES))
