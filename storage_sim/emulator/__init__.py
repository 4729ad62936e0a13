"""The bytes engine: one trial's stack, the faults that strike it, and the record of both.

`machine.py` wires the parts together, each from those listed before it.

| file | does |
|---|---|
| `touch.py`, `blame.py` | say which faults an operation met, and which are behind wrong bytes |
| `suspects.py` | knows the rows, and the disks, that a fault has come near |
| `ledger.py`, `level_log.py` | follow each fault to its fate, by the layers' reports |
| `oracle.py` | says what each sector ought to hold |
| `power.py`, `timing.py` | are the power supply, and the model of latency |
| `bay.py`, `stack.py` | are the disks' faults and media, and the layers on them |
| `packed.py` | keeps damaged sectors small |
| `written.py`, `inspection.py` | know where the written data lies, and which copies are wrong |
| `monitor.py`, `replacement.py` | notice missing members; order and swap disks |
| `margins.py`, `losses.py` | follow the redundancy that is left, and date losses |
| `service.py`, `lost_shares.py` | time refused reads and writes; size a loss of whole disks |
| `recoveries.py`, `interruptions.py` | count how repairs ended, and what no layer masked |
| `crashes.py`, `injector.py` | carry out power failures; pull each fault's trigger |
| `backup.py`, `loop.py` | restore after a loss; run events in order |
| `hints.py`, `groups.py`, `group_scrub.py` | let walks and probes skip clean rows and groups |
| `host.py`, `controls.py` | are what a workload or a user acts through |
| `bulk/` | runs only those of a workload's operations that can meet something |
| `totals.py`, `archive.py` | turn a trial into a tally, at its end and as it goes |
| `engine.py` | runs blocks of trials |
"""
