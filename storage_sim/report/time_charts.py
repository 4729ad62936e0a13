"""Charts over a trial's time, and of how long things took."""

import math
from collections.abc import Sequence
from itertools import accumulate

from storage_sim.comparison.curves import survival
from storage_sim.inputs.units import format_duration, parse_duration
from storage_sim.outcomes.tally import Tally, value_of
from storage_sim.report import margins
from storage_sim.report.drawing import (
    COLOURS,
    INK,
    MODEL_LINES,
    Chart,
    Key,
    image_of,
    label_y,
    new_axes,
    time_unit,
)
from storage_sim.report.wording import is_sample, percent
from storage_sim.results.measured import Measured

Named = Sequence[tuple[str, Measured]]
"""Points with their names, no more than there are colours."""

_LANDMARKS = "1us 10us 100us 1ms 10ms 100ms 1s 10s 1min 10min 1h 6h 24h 7d 30d 1y 10y 100y"


def survival_chart(points: Named) -> Chart | None:
    if not any(m.tally["losses.trials"] and is_sample(m) for _, m in points):
        return None
    curves = [(name, found) for name, m in points if (found := survival(m.settings, m.tally))]
    if not curves:
        return None
    unit, seconds = time_unit(max(curve["times"][-1] for _, curve in curves))
    axes = new_axes(f"time ({unit})")
    names = dict.fromkeys(model for _, curve in curves for model in curve["models"])
    models = dict(zip(names, MODEL_LINES, strict=False))
    keys = []
    for (name, curve), colour in zip(curves, COLOURS, strict=False):
        times = [time / seconds for time in curve["times"]]
        axes.fill_between(times, curve["low"], curve["high"], color=colour, alpha=0.13, lw=0)
        axes.plot(times, curve["measured"], color=colour, lw=1.8)
        for model in filter(curve["models"].__contains__, models):
            axes.plot(times, curve["models"][model], color=colour, lw=1.2, ls=models[model])
        keys.append(Key(name or "measured", colour))
    keys += [Key(f"model {model}", INK, line) for model, line in models.items()]
    axes.margins(x=0)
    axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
    label_y(axes, lambda share: f"{100 * share:.6g}%")
    caption = "Each band is the 95% interval at that time."
    return Chart("Trials that still have their data", image_of(axes), keys, caption)


def margin_chart(points: Named) -> Chart | None:
    """For one point a line for each margin; for several, a line for each point."""
    lines = []
    for name, measured in points:
        shares = margins.over_time(measured)
        mission = margins.length(measured)
        if len(points) == 1:
            lines += [(margins.name_of(level), mission, each) for level, each in shares.items()]
        elif shares:
            lines.append((name, mission, list(map(sum, zip(*shares.values(), strict=True)))))
    if not lines:
        return None
    unit, seconds = time_unit(max(mission for _, mission, _ in lines))
    axes = new_axes(f"time ({unit})")
    keys = []
    for (name, mission, line), colour in zip(lines[-len(COLOURS) :], COLOURS, strict=False):
        edges = [mission / seconds * step / len(line) for step in range(len(line) + 1)]
        axes.stairs(line, edges, color=colour, lw=1.6, baseline=None)
        keys.append(Key(name, colour))
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    label_y(axes, percent)
    caption = "The share of the time with a disk missing or being rebuilt, in trials still running."
    if any(m.settings.mission == math.inf and m.tally["trials"] > 1 for _, m in points):
        caption += " Each trial is stretched to their mean length."
    return Chart("Time with less than the full margin", image_of(axes), keys, caption)


def latency_chart(title: str, samples: Sequence[tuple[Key, Tally, str]], caption: str) -> Chart:
    """The distributions of samples that are not all zero, each by its tally and its key there."""
    curves = [(key, _bins(tally, name)) for key, tally, name in samples]
    taken = [value for _, bins in curves for value, _ in bins if value > 0]
    first, last = min(taken) / 2, max(taken) * 2
    axes = new_axes("latency")
    axes.set_xscale("log")
    for key, bins in curves:
        counts = list(accumulate(count for _, count in bins))
        times = [first, *(max(value, first) for value, _ in bins), last]
        shares = [0, *(count / counts[-1] for count in counts), 1]
        axes.step(times, shares, where="post", color=key.colour, ls=key.line)
    ticks = [t for t in map(parse_duration, _LANDMARKS.split()) if first <= t <= last]
    ticks = ticks[:: -(-len(ticks) // 6)] if len(ticks) > 1 else [min(taken), max(taken)]
    axes.set_xticks(ticks, [format_duration(tick) for tick in ticks])
    axes.minorticks_off()
    axes.set(xlim=(first, last), ylim=(0, 1.02))
    label_y(axes, percent)
    return Chart(title, image_of(axes), [key for key, _ in curves], caption)


def _bins(tally: Tally, key: str) -> list[tuple[float, float]]:
    return sorted((value_of(int(n)), count) for n, count in tally.under(f"{key}.bin").items())
