from indexfeed.archive.loads import TRANSACTION_BYTES, TRANSACTION_FILES, loads_of


def test_a_load_is_full_by_bytes_and_a_large_one_is_not_shared():
    sizes = [TRANSACTION_BYTES - 1, 1, 1, 10 * TRANSACTION_BYTES, 1]
    assert [(load.entries, load.is_full, load.is_shareable) for load in loads_of(sizes, int)] == [
        (sizes[:2], True, True),
        (sizes[2:4], True, False),
        (sizes[4:], False, True),
    ]


def test_a_load_is_full_by_count_even_of_empty_files():
    loads = loads_of(range(TRANSACTION_FILES + 1), lambda _: 0)
    assert [load.entries for load in loads] == [list(range(TRANSACTION_FILES)), [TRANSACTION_FILES]]
