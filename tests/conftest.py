import gc


def pytest_collection_finish(session):
    """Every collection of garbage would otherwise look through all modules and all test items."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)
