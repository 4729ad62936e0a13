"""Runs one point of a bundled experiment in this process."""

from storage_sim.campaign.load import read_campaign
from storage_sim.campaign.trial import run_trial
from storage_sim.comparison import compare
from storage_sim.emulator.tally import Tally
from storage_sim.inputs.document import read_document
from storage_sim.inputs.locate import find_config


def campaign(name, changes=None, without=()):
    """The bundled campaign without its sweep."""
    document = read_document(find_config(name))
    for key in ("sweep", *without):
        document = document.without(key)
    for key, value in (changes or {}).items():
        document = document.with_value(key, value)
    return read_campaign(document)


def settings_of(name, changes=None, without=()):
    return campaign(name, changes, without)._points[0].settings


def tally_of(settings):
    tally = Tally()
    for trial in range(settings.trials):
        tally.merge(run_trial(settings, trial).books.total())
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
