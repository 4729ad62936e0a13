"""Lifetimes from the field: reading them as people keep them, and fitting them.

The tables of other programs are read as follows.

- SurPyval has `x`, `c`, `n`, `tl`, `xl` and `xr`. A status of 0 is failed, 1 still working, -1
  failed before that age, and 2 failed between `xl` and `xr`. Right truncation, `tr`, is refused.
- lifelines has `T` or `duration`, `E` or `observed`, `entry`, `weights`, `lower_bound` and
  `upper_bound`. 1 is failed. Beside two bounds, the bounds decide.
- R's survival has `time`, `status` or `event`, `tstart`, `tstop`, `time1` and `time2`. 1 is failed.
  With intervals, 2 is failed before `time`, and 3 between `time` and `time2`. A column of 1 and 2
  gets a question, since programs disagree about it.
"""
