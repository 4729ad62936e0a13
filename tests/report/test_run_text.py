import io

import pytest
from rich.console import Console

from storage_sim import run_campaign
from storage_sim.report import wording
from storage_sim.report.run_text import print_results
from tests.report import runs


def printed(results, width=80):
    file = io.StringIO()
    print_results(results, Console(file=file, width=width))
    return file.getvalue()


def squeezed(results):
    return [" ".join(line.split()) for line in printed(results).splitlines()]


def test_it_tells_what_was_injected_masked_and_lost():
    lines = squeezed(run_campaign(runs.two_failures()))
    assert lines[0] == "mirror: 2 x 1 KiB in RAID 1; 2 points, each 2 trials of 10 d; seed 0"
    assert "disk_failure 8 4 4 0 0 0" in lines
    assert {"30h 2 of 2", "5d 0 of 2"} <= set(lines)
    # Clopper and Pearson: the square root of 0.025 is 0.158.
    sampled = squeezed(run_campaign(runs.sure_failures()))
    assert {"1h 2 of 2 100% 15.8% to 100%", "1e9y 0 of 2 0% below 84.2%"} <= set(sampled)
    assert "Causes, over all points: disk_failure 2." in lines
    assert any(line.startswith("durable") and line.endswith("rebuilds 4") for line in lines)


def test_predictions_stand_beside_measurements_with_what_to_do_next():
    lines = squeezed(
        runs.with_comparisons(
            runs.comparison(verdict="disagrees", contradicted="Disks wear out."),
            runs.comparison(
                model="raid",
                measured=None,
                interval=[60.0, None],
                verdict="too little data",
                trials_needed=4100,
            ),
        )
    )
    assert "MTTF 2 h 3 h 1 h to 5 h disagrees" in lines
    assert "Contradicted: Disks wear out." in lines
    assert "MTTF 2 h - above 1 min too little data" in lines
    assert "Trials that would settle it: 4,100 for MTTF." in lines


def test_a_failed_expectation_names_its_point_and_value():
    lines = squeezed(run_campaign(runs.two_failures(expect={"data_loss.trials": "< 1"})))
    assert "30h data_loss.trials < 1 2" in lines
    assert lines[-1] == "1 of 2 expectations failed."


def test_rare_losses_name_the_method_and_the_precision():
    results = runs.rare_losses()
    text, point = printed(results), results.points[0]
    assert "Estimated by splitting" in text
    assert f"{point['precision']['reached']:.1%}" in text
    assert "trials lost" not in text
    assert "fail_fast" not in text


def test_latency_and_a_workloads_own_results_show_only_if_measured():
    assert "I/O latency" in printed(runs.random_failures())
    results = runs.edited(run_campaign(runs.mirror()))
    assert not {"latency", "Workload"} & set(printed(results).split())
    results.points[0]["workload"] = {"found_by": {"diagnostic": 1234}, "share": 0.99991}
    assert {"found by diagnostic 1,234", "share 0.99991"} <= set(squeezed(results))


@pytest.mark.parametrize("width", [40, 80])
def test_names_stay_text_and_every_line_fits(width):
    text = printed(runs.random_failures(), width)
    assert max(map(len, text.splitlines())) <= width
    assert not any(line.endswith(" ") for line in text.splitlines())
    assert "[bold]x[/]" in text
    assert "\x1b" not in text
    assert "…" not in text


def test_a_large_sweep_is_cut_down_but_keeps_the_point_that_failed():
    results = runs.repeated(run_campaign(runs.mirror()), 10_000)
    results.points[6543]["expect"] = [{"key": "k", "expected": "0", "actual": 1, "met": False}]
    lines = squeezed(results)
    assert len(lines) < 45
    assert "6543 k 0 1" in lines
    assert any(line.startswith("Showing 12 of 10,000 points") for line in lines)
    assert any(line.startswith("9999 ") for line in lines)


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (1, "100%"), (0.12345, "12.3%"), (0.9999984, "99.99984%"), (4.22e-8, "4.22e-8")],
)
def test_a_probability_is_never_rounded_to_certainty(share, text):
    assert wording.percent(share) == text
