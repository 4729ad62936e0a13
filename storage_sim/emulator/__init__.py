"""One machine under test: its stack, and the oracle and ledger that watch it."""
