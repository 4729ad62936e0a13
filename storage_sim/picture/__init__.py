"""The picture of a machine, for the explorer, a notebook and a report.

| file | does |
|---|---|
| `blocks.py` | says what each disk holds in a row, by probes that leave no trace |
| `grid.py` | chooses the rows and the disks that matter |
| `drawing.py` | draws them as an HTML table, in which nothing depends on colour |
| `calls.py` | records the calls that go down the layers, and their replies |
| `playback.py` | plays a script one step at a time, and puts each step into words |
| `budget.py` | ends a replay that takes too long |
"""
