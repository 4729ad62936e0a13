"""The solver of continuous-time Markov chains. `chain` is its face; `methods` picks among these:

| question           | small or narrow chain | large chain     |
|--------------------|-----------------------|-----------------|
| at a time          | `squaring`            | `randomization` |
| in the long run    | `elimination`         | `iteration`     |

A stiff chain loses its digits wherever a small rate is found as the difference of large ones. So
no method takes a generator's diagonal as given: each works from the rates between states alone.
"""
