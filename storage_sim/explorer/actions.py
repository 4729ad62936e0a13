"""What each button does. An action that fails leaves the session as it was."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from storage_sim.configs import bundled
from storage_sim.errors import InputError, Problem
from storage_sim.explorer import opening
from storage_sim.explorer.session import Session
from storage_sim.faults.targets import no_such_disk
from storage_sim.inputs.document import parse_document
from storage_sim.inputs.locate import find_config
from storage_sim.inputs.names import normal_name, quoted
from storage_sim.inputs.units import parse_count, parse_duration
from storage_sim.layers.durable.pool import NOWHERE
from storage_sim.picture.budget import TooMuchWork, within

DAMAGE: dict[str, dict[str, str]] = {
    "bit rot (decay)": {"kind": "decay"},
    "one flipped bit": {"kind": "decay", "bits": "1"},
    "rot that fools the checksum": {"kind": "undetectable_decay"},
    "a bad spot, for good": {"kind": "bad_spot"},
    "noise in its next read": {"kind": "soft_read"},
    "its next write is lost": {"kind": "lost_write"},
}
FIELDS = {
    "sector": "1",
    "text": "hello",
    "writes": "1",
    "disk": "1",
    "row": "0",
    "damage": "",
    "time": "1h",
    "scenario": "",
}
SECONDS = 5.0
"""Of the processor's time, for one action. It plays the session from its start."""
_MOST_UNDONE = 100
_LONGEST_WAIT = "1000000y"

Form = Mapping[str, str]


class Explorer:
    """The present session, and what the page has to remember beside it."""

    def __init__(self, file: str | None = None) -> None:
        self.choices = opening.scenarios()
        self.typed = dict(FIELDS)
        self.problem = ""
        self.pressed = ""
        self.earlier: list[Session] = []
        self.session = opening.first_session()
        if file is not None:
            path = find_config(file)
            own = [c for c in self.choices if c.name == path.stem and bundled()[c.name] == path]
            if not own:
                own = opening.choices_in(path)
                self.choices = [*own, *self.choices]
            self.session = opening.session_of(own[0])
            self.typed["scenario"] = str(self.choices.index(own[0]))
        with _bounded():
            self.played = self.session.play()

    def act(self, form: Form) -> None:
        self.pressed = action = form.get("do", "")
        self.typed |= {name: form[name] for name in (*FIELDS, "hardware") if name in form}
        try:
            with _bounded():
                session = self._after(action, form)
                played = session.play()
        except InputError as error:
            self.problem = str(error)
            return
        if action == "undo":
            self.earlier.pop()
        elif not action.startswith("go") and action != "show":
            self.earlier = [*self.earlier[-_MOST_UNDONE:], self.session]
        if action == "stack" or session.campaign != self.session.campaign:
            self.typed.pop("hardware", None)
        self.session, self.played, self.problem = session, played, ""

    def _after(self, action: str, form: Form) -> Session:
        session = self.session
        match action.split():
            case ["go", where]:
                places = {"back": session.taken - 1, "next": session.taken + 1}
                places["end"] = len(session.written)
                taken = places[where] if where in places else _number({"step": where}, "step")
                return replace(session, taken=max(0, min(taken, len(session.written))))
            case ["undo"]:
                if not self.earlier:
                    raise InputError("There is nothing to undo.")
                return self.earlier[-1]
            case ["show"]:
                self._disk(form), self._row(form)
                return session
            case ["new"]:
                return opening.first_session()
            case ["open"]:
                choices = {str(number): choice for number, choice in enumerate(self.choices)}
                return opening.session_of(_chosen(form, "scenario", choices))
            case ["preset"]:
                stack = _chosen(form, "preset", opening.presets())
                return opening.on_stack(session, stack)
            case ["stack"]:
                return replace(session, campaign=self._edited(form))
        return session.with_steps(self._steps(action, form))

    def _steps(self, action: str, form: Form) -> list[Any]:
        match action:
            case "read":
                return [{"get": str(_number(form, "sector"))}]
            case "write":
                put = {"sector": str(_number(form, "sector"))}
                return [{"put": put | ({"data": form["text"]} if form.get("text") else {})}]
            case "cut":
                cut = {"after_writes": str(_number(form, "writes")), "torn": "false"}
                return [{"inject": {"kind": "power_failure", **cut}}, *self._steps("write", form)]
            case "spoil":
                disk, row = self._disk(form), self._row(form)
                if (sector := self.played.machine.bays[disk].sector_of(row)) == NOWHERE:
                    raise InputError(f"Disk {disk} has no part in stripe {row}. Click on a block.")
                place = {"disk": str(disk), "sector": str(sector)}
                return [{"inject": _chosen(form, "damage", DAMAGE) | place}]
            case "kill" | "unplug":
                kind = "disk_failure" if action == "kill" else "offline"
                return [{"inject": {"kind": kind, "disk": str(self._disk(form))}}]
            case "replace":
                return [{"replace": str(self._disk(form))}]
            case "wait":
                return [{"wait": _time(form)}]
            case "restart" | "scrub" | "flush":
                return [action]
        raise InputError(f"There is no action {quoted(action)}. Use the page's buttons.")

    def _disk(self, form: Form) -> int:
        settings = self.session.settings
        if (disk := _number(form, "disk")) >= settings.disk_count:
            raise InputError(no_such_disk(settings, disk))
        return disk

    def _row(self, form: Form) -> int:
        rows = self.played.machine.stack.top.rows
        if (row := _number(form, "row", "stripe")) >= rows:
            raise InputError(f"There is no stripe {row}. Use one from 0 to {rows - 1}.")
        return row

    def _edited(self, form: Form) -> dict[str, Any]:
        document = parse_document(form.get("hardware", ""), "The stack")
        for key in document.data:
            if normal_name(str(key)) not in opening.HARDWARE:
                message = "Only 'disk', 'topology' and 'stack' can be changed here. Remove this."
                raise InputError(document.problem((key,), message))
        dropped = (*opening.HARDWARE, *(() if "faults" in form else ["faults"]))
        kept = {key: value for key, value in self.session.campaign.items() if key not in dropped}
        return {normal_name(str(key)): value for key, value in document.data.items()} | kept


@contextmanager
def _bounded() -> Iterator[None]:
    try:
        with within(SECONDS):
            yield
    except (TooMuchWork, MemoryError):
        raise InputError(
            f"This needs more than {SECONDS:g} seconds of work, or too much memory. "
            "Wait for a shorter time, or use a smaller array or fewer faults."
        ) from None


def _number(form: Form, name: str, label: str | None = None) -> int:
    try:
        if (number := parse_count(form.get(name, ""))) < 0:
            raise ValueError("Use a number from 0 on.")
    except ValueError as error:
        raise InputError(Problem(str(error), key=label or name)) from None
    return number


def _time(form: Form) -> str:
    text = form.get("time", "").strip()
    try:
        if parse_duration(text) > parse_duration(_LONGEST_WAIT):
            raise ValueError("Wait for a million years at most.")
    except ValueError as error:
        raise InputError(Problem(str(error), key="wait")) from None
    return text


def _chosen(form: Form, name: str, choices: Mapping[str, Any]) -> Any:
    if form.get(name) not in choices:
        raise InputError("Choose one from the list first.")
    return choices[form[name]]
