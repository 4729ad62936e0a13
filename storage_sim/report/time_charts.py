"""Charts over a trial's time, and of how long things took. Each is None if it would be empty."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Literal

from storage_sim.campaign.results import Measured
from storage_sim.comparison.curves import survival
from storage_sim.emulator.books import PERIODS
from storage_sim.emulator.tally import Tally, value_of
from storage_sim.inputs.units import format_duration, parse_duration
from storage_sim.report import margins
from storage_sim.report.drawing import (
    COLOURS,
    INK,
    Chart,
    Key,
    image_of,
    label_y,
    new_axes,
    time_unit,
)
from storage_sim.report.wording import percent

Named = Sequence[tuple[str, Measured]]
"""Points with their names, no more than there are colours."""

_MODEL_LINES: tuple[Literal["dashed", "dotted"], ...] = ("dashed", "dotted")
_LANDMARKS = "1us 10us 100us 1ms 10ms 100ms 1s 10s 1min 10min 1h 6h 24h 7d 30d 1y 10y 100y"


def survival_chart(points: Named) -> Chart | None:
    if not any(measured.tally["losses.trials"] for _, measured in points):
        return None
    curves = [(name, found) for name, m in points if (found := survival(m.settings, m.tally))]
    if not curves:
        return None
    unit, seconds = time_unit(max(curve["times"][-1] for _, curve in curves))
    axes = new_axes(f"time ({unit})")
    names = dict.fromkeys(model for _, curve in curves for model in curve["models"])
    models = dict(zip(names, _MODEL_LINES, strict=False))
    keys = []
    for (name, curve), colour in zip(curves, COLOURS, strict=False):
        times = [time / seconds for time in curve["times"]]
        axes.fill_between(times, curve["low"], curve["high"], color=colour, alpha=0.13, lw=0)
        axes.plot(times, curve["measured"], color=colour, lw=1.8)
        for model in models.keys() & curve["models"].keys():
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
        mission = measured.settings.mission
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
        edges = [mission / seconds * period / PERIODS for period in range(PERIODS + 1)]
        axes.stairs(line, edges, color=colour, lw=1.3, baseline=None)
        keys.append(Key(name, colour))
    axes.margins(x=0)
    axes.set_ylim(bottom=0)
    label_y(axes, percent)
    caption = "The share of the time with a disk missing or being rebuilt, in trials still running."
    return Chart("Time with less than the full margin", image_of(axes), keys, caption)


def latency_chart(title: str, samples: Sequence[tuple[str, Tally, str]]) -> Chart | None:
    """The distributions of samples, each given by its name, its tally and its key there."""
    curves = [(name, bins) for name, tally, key in samples if (bins := _bins(tally, key))]
    curves = [(name, bins) for name, bins in curves if bins[-1][0] > 0][: len(COLOURS)]
    if not curves:
        return None
    taken = [value for _, bins in curves for value, _ in bins if value > 0]
    first, last = min(taken) / 2, max(taken) * 2
    axes = new_axes("latency")
    axes.set_xscale("log")
    for (_, bins), colour in zip(curves, COLOURS, strict=False):
        counts = list(accumulate(count for _, count in bins))
        times = [first, *(max(value, first) for value, _ in bins), last]
        axes.step(times, [0, *(n / counts[-1] for n in counts), 1], where="post", color=colour)
    ticks = [t for t in map(parse_duration, _LANDMARKS.split()) if first <= t <= last]
    ticks = ticks[:: -(-len(ticks) // 6)] if len(ticks) > 1 else [min(taken), max(taken)]
    axes.set_xticks(ticks, [format_duration(tick) for tick in ticks])
    axes.minorticks_off()
    axes.set(xlim=(first, last), ylim=(0, 1.02))
    label_y(axes, percent)
    keys = [Key(name, colour) for (name, _), colour in zip(curves, COLOURS, strict=False)]
    return Chart(title, image_of(axes), keys, "The share that took no longer than each time.")


def _bins(tally: Tally, key: str) -> list[tuple[float, float]]:
    return sorted((value_of(int(n)), count) for n, count in tally.under(f"{key}.bin").items())
