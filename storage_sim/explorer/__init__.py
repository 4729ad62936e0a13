"""The explorer: a page on which the real emulator is driven by hand. It runs no script.

| file | does |
|---|---|
| `session.py` | is a campaign and a list of its script's steps; plays them, and saves them |
| `opening.py` | makes a session of a file, a scenario or one of the ready-made stacks |
| `actions.py` | turns each form into a new session |
| `workings.py` | lays out a read's way through the layers, with the checksums and the XOR |
| `page.py`, `templates/` | show the present state |
| `server.py` | serves that on the loopback address, to those who know its secret |
"""
