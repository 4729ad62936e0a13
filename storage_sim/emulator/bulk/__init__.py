"""Runs a workload at a cost that follows the faults, by counting what can meet nothing.

| file | does |
|---|---|
| `content.py` | gives a stripe its data when a fault comes near, and forgets it once it is sound |
| `rehearsal.py`, `work.py` | learn what a clean operation costs each layer; add that up |
| `chances.py` | picks the operations on which a fault with a `probability` falls |
| `waits.py` | picks those that a fault, or a missing disk, is waiting for |
| `write_back.py` | keeps the cache as it would be |
| `driver.py` | runs the operations that were picked, and lets the others pass |
"""
