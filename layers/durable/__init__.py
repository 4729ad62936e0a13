"""The durable layer.

| file | does | start at |
|---|---|---|
| `array.py` | is the layer, and hands each job to one of the others | `Durable.get`, `put` |
| `layout.py` | says which member holds a sector | `Layout.find` |
| `member.py` | reads and writes one member, and knows what it lacks | `Member.read` |
| `stripes.py` | works a lost block out from the rest of its stripe | `Stripes.recover` |
| `writing.py` | keeps the parities true | `Writer.small_write`, `write` |
| `rows.py` | checks and mends a row for a scrub, and rebuilds one | `Rows.get` |
| `membership.py`, `rebuild.py` | follow members as they fail and are replaced | |
| `journal.py`, `voting.py` | are the options of those names | |
| `local.py`, `pool.py` | add local codes, and more members than a stripe is wide | |

A block's *position* in its stripe counts the data blocks first, and then the parities. So `data`,
the number of data blocks, is also the position of the first parity. A *group* is a set of members
that share stripes. A plain array has one, number 0.
"""
