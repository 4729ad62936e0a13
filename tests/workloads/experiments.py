"""Runs one point of a bundled experiment in this process."""

from storage_sim.comparison import compare
from storage_sim.emulator.engine import options_for, run, run_trial
from storage_sim.emulator.machine import Machine
from storage_sim.inputs.document import read_document
from storage_sim.inputs.locate import find_config
from storage_sim.outcomes.tally import Tally
from storage_sim.runs.loading import read_campaign


def campaign(name, changes=None, without=()):
    """The bundled campaign without its sweep."""
    document = read_document(find_config(name))
    for key in ("sweep", *without):
        document = document.without(key)
    for key, value in (changes or {}).items():
        document = document.with_value(key, value)
    return read_campaign(document)


def settings_of(name, changes=None, without=()):
    return campaign(name, changes, without).points[0].settings


def tally_of(settings):
    tally = Tally()
    for trial in range(settings.trials):
        tally.merge(run_trial(settings, trial).total())
    return tally


def results(name, changes=None, without=()):
    """The workload's own results, and the tally."""
    settings = settings_of(name, changes, without)
    tally = tally_of(settings)
    return settings.workload.summary(tally), tally


def findings(settings, tally):
    return compare([(settings, tally)])[0]


def verdicts(settings, tally):
    return {each["quantity"]: each["verdict"] for each in findings(settings, tally)["comparisons"]}


def narrated_trial(settings):
    """One trial, with every operation in its timeline."""
    machine = Machine(settings, options=options_for(settings, keep_events=10**5))
    machine.host.narrate()
    return run(machine)
