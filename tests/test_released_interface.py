"""What a release has offered must go on working. Additions pass.

At a release, `python tests/test_released_interface.py` appends what is new to the list.
"""

import ast
import enum
import importlib
import inspect
import json
import re
import sys
from collections import defaultdict
from importlib.metadata import entry_points, version
from itertools import islice
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from storage_sim import load_campaign, run_campaign
from storage_sim.cli import app

RELEASED = Path(__file__).parent / "fixtures" / "released-interface.txt"
PACKAGES = [f"storage_sim{part}" for part in ("", ".testing", ".layers", ".coding", ".analysis")]
PROTOCOLS = {"__bool__", "__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}
FOREIGN_BASES = {"RawIOBase", "RuleBasedStateMachine"}
NOT_BUILT_BY_USERS = {"storage_sim.testing.CrashState", "storage_sim.testing.CrashStates"}
CAMPAIGN = {"disk": {"sectors": 1}, "stack": ["raw"], "duration": "1h"}
CALL = re.compile(r"([\w.]+)(\(.*\))")
NEEDS = " needs: "


def interface(fixture=None, *, brief=False):
    """A line for each item. `brief` leaves out what other libraries define, and repeated keys."""
    packages = [importlib.import_module(name) for name in PACKAGES]
    public = {f"{p.__name__}.{name}": getattr(p, name) for p in packages for name in p.__all__}
    for name, value in public.items():
        if inspect.isclass(value):
            yield from class_lines(name, value, public, brief)
        else:
            yield call_line(name, value) if callable(value) else name

    campaign = load_campaign(CAMPAIGN)
    for maker, made, names in [
        ("load_campaign", campaign, ["name", "warnings"]),
        ("run_campaign", run_campaign(campaign), ["points", "passed", "_repr_html_"]),
    ]:
        yield from (f"what {maker} returns has {name}" for name in names if hasattr(made, name))
    if fixture:
        yield call_line("pytest.fixture.emulator", fixture)

    yield from command_lines("storage-sim", typer.main.get_command(app))
    for name, flags in [("campaign", []), ("model", ["--models"])]:
        schema = json.loads(CliRunner().invoke(app, ["schema", *flags]).stdout)
        yield from key_lines(f"{name} file", schema, schema["$defs"], set(), brief)


def is_literal(value):
    if type(value) is tuple:
        return all(map(is_literal, value))
    return type(value) in (bool, int, float, str, bytes, type(None))


def call_line(name, function, *, skip=0):
    """A default that is no literal shows as `...`, since its repr is not part of the promise."""
    parameters = [
        p.replace(
            annotation=p.empty,
            default=p.default if p.default is p.empty or is_literal(p.default) else ...,
        )
        for p in list(inspect.signature(function).parameters.values())[skip:]
    ]
    return name + str(inspect.Signature(parameters)).replace("=Ellipsis", "=...")


def needs_line(name, needed):
    return name + NEEDS + (" ".join(sorted(needed)) or "nothing")


def class_lines(name, cls, public, brief):
    yield name
    ours = [base for base in cls.__mro__ if base.__module__.startswith("storage_sim")]
    for base in cls.__mro__[1:-1]:
        is_public = any(base is value for value in public.values())
        if is_public or base.__module__ == "builtins" or base.__name__ in FOREIGN_BASES:
            yield f"{name} subclasses {base.__name__}"
    if issubclass(cls, enum.Enum):
        yield from (f"{name}.{key} = {item.value!r}" for key, item in cls.__members__.items())
        return
    has_constructor = any({"__init__", "__new__"} & set(vars(base)) for base in ours)
    if has_constructor and name not in NOT_BUILT_BY_USERS:
        yield call_line(name, cls)
    if issubclass(cls, tuple):
        yield f"{name} unpacks into {', '.join(cls._fields)}"
    yield needs_line(f"a subclass of {name}", getattr(cls, "__abstractmethods__", ()))

    members = {key for base in ours for key in (*vars(base), *instance_attributes(base))}
    for key in sorted(members if brief else members | set(dir(cls))):
        if key.startswith("_") and key not in PROTOCOLS:
            continue
        member = inspect.getattr_static(cls, key, ...)
        if isinstance(member, classmethod | staticmethod):
            yield f"{name}.{key} is called on the class"
            yield call_line(f"{name}.{key}", getattr(cls, key))
        elif inspect.isfunction(inspect.unwrap(member)):
            yield call_line(f"{name}.{key}", member, skip=1)
        else:
            yield f"{name}.{key}"
            if is_literal(member):
                yield f"{name}.{key} = {member!r}"


def instance_attributes(cls):
    yield from inspect.get_annotations(cls)
    for node in ast.walk(ast.parse(inspect.getsource(cls))):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                yield node.attr


def command_lines(name, command):
    needed = []
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        if p in arguments:
            spellings = [f"argument-{arguments.index(p) + 1}"]
        else:
            spellings = [*p.opts, *p.secondary_opts]
        default = p.default.value if isinstance(p.default, enum.Enum) else p.default
        is_flag = getattr(p, "is_flag", False)
        for spelling in spellings:
            yield f"{name} {spelling}" + ("" if is_flag else " VALUE")
            if p.multiple or p.nargs == -1:
                yield f"{name} {spelling} may be repeated"
            if default is not None and not is_flag and is_literal(default):
                yield f"{name} {spelling} is by default {default!r}"
            if isinstance(p.default, enum.Enum):
                yield from (f"{name} {spelling} may be {item.value}" for item in type(p.default))
        needed += spellings[:1] * p.required
    yield needs_line(name, needed)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from command_lines(f"{name} {word}", subcommand)


def key_lines(path, node, definitions, seen, brief):
    """Keys go by their path in a file, because the names under `$defs` are those of classes."""

    def below(step, child, seen=seen):
        return key_lines(path + step, child, definitions, seen, brief)

    if not isinstance(node, dict):
        return
    if target := node.get("$ref"):
        section = definitions[target.split("/")[-1]]
        if target in seen:  # Only its first line, which says that the section is taken here too.
            yield from islice(below("", section), 1)
        elif brief:
            seen.add(target)
            yield from below("", section)
        else:
            yield from below("", section, seen | {target})
    keys = node.get("properties", {})
    tag = next((key for key in ("kind", "model") if "const" in keys.get(key, {})), None)
    if tag:
        path += f"<{keys[tag]['const']}>"
    if keys:
        yield needs_line(
            path, {*node.get("required", []), *node.get("else", {}).get("required", [])}
        )
    for key, child in sorted(keys.items()):
        if key != tag:
            yield f"{path}.{key}"
            yield from below(f".{key}", child)
    choices = node.get("enum", [node.get("const")])
    yield from (f"{path} may be {choice}" for choice in choices if isinstance(choice, str))
    for child in [*node.get("anyOf", []), *node.get("oneOf", []), *node.get("allOf", [])]:
        yield from below("", child)
    yield from below("", node.get("then"))
    yield from below("[]", node.get("items"))
    yield from below(".*", node.get("additionalProperties"))


def parameters_of(text):
    """The positional names, those that go by keyword, the defaults, and the node itself."""
    node = ast.parse(f"def f{text}: pass").body[0].args
    positional = [p.arg for p in node.posonlyargs + node.args]
    pairs = [
        *zip(reversed(positional), reversed(node.defaults), strict=False),
        *zip([p.arg for p in node.kwonlyargs], node.kw_defaults, strict=True),
    ]
    defaults = {name: ast.unparse(value) for name, value in pairs if value}
    return positional, {p.arg for p in node.args + node.kwonlyargs}, defaults, node


def takes_the_same_calls(old, new):
    old_order, old_keywords, old_defaults, old_node = parameters_of(old)
    order, keywords, defaults, node = parameters_of(new)
    return (
        order[: len(old_order)] == old_order
        and old_keywords <= keywords
        and old_defaults.items() <= defaults.items()
        and {*order, *keywords} <= {*old_order, *old_keywords, *defaults}
        and (not old_node.vararg or (node.vararg and order == old_order))
        and (not old_node.kwarg or node.kwarg)
    )


def needs_no_more(old, new):
    return set(new.split()) <= {*old.split(), "nothing"}


def parsed(line):
    """The item, what the line says of it, and how to tell whether a later line keeps that."""
    if call := CALL.fullmatch(line):
        return call[1], call[2], takes_the_same_calls
    if NEEDS in line:
        return *line.split(NEEDS), needs_no_more
    return line, "", str.__eq__


def broken(released, current):
    now = defaultdict(list)
    for item, terms, keeps in map(parsed, current):
        now[item, keeps].append(terms)
    problems = []
    for line in released:
        item, terms, keeps = parsed(line)
        if not any(keeps(terms, later) for later in now[item, keeps]):
            problems.append(f"{line}  ->  {' or '.join(now[item, keeps]) or 'gone'}")
    return problems


def read(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    return [line for line in lines if line and not line.startswith("#")]


def append(path, lines, heading):
    known = set(read(path))
    if new := [line for line in dict.fromkeys(lines) if line not in known]:
        with path.open("a", encoding="utf-8") as file:
            file.write("\n".join(["", f"# {heading}", *new, ""]))


def test_all_that_was_released_is_still_there(emulator):
    problems = broken(read(RELEASED), interface(emulator))
    assert not problems, "This would break users' programs:\n" + "\n".join(problems)


def test_the_command_is_installed_under_its_name():
    assert callable(entry_points(group="console_scripts")["storage-sim"].load())


@pytest.mark.parametrize(
    ("later", "passes"),
    [
        pytest.param(lambda a, b=1, *, c=2: 0, True, id="the same"),
        pytest.param(lambda a, b=1, d=0, *, e=0, c=2: 0, True, id="new optional ones"),
        pytest.param(lambda a=0, b=1, c=2: 0, True, id="more lenient"),
        pytest.param(lambda a, *, c=2: 0, False, id="removed"),
        pytest.param(lambda a, b=1, *, d=2: 0, False, id="renamed"),
        pytest.param(lambda b=1, a=0, *, c=2: 0, False, id="reordered"),
        pytest.param(lambda a, d=0, b=1, *, c=2: 0, False, id="inserted"),
        pytest.param(lambda a, b=1, *, c=2, d: 0, False, id="a new required one"),
        pytest.param(lambda a, b, *, c=2: 0, False, id="now required"),
        pytest.param(lambda a, b=3, *, c=2: 0, False, id="another default"),
        pytest.param(lambda a, *, b=1, c=2: 0, False, id="now only by keyword"),
        pytest.param(lambda a, /, b=1, *, c=2: 0, False, id="now only by position"),
    ],
)
def test_the_checker_tells_an_addition_from_a_break(later, passes):
    assert (not broken(["f(a, b=1, *, c=2)"], [call_line("f", later)])) == passes


def test_the_checker_notices_what_is_gone_or_newly_needed():
    released = ["C.size", "run --out VALUE", "run needs: argument-1"]
    assert not broken(released, ["C.size", "C.more", "run --out VALUE", "run needs: nothing"])
    assert len(broken(released, ["C.size()", "run --out", "run needs: --out argument-1"])) == 3


def test_appending_drops_nothing(tmp_path):
    path = tmp_path / "released.txt"
    path.write_text("gone()\nkept()\nf(a)\n", encoding="utf-8")
    for _ in range(2):
        append(path, ["kept()", "f(a, b=1)", "new()"], "0.2.0")
    assert read(path) == ["gone()", "kept()", "f(a)", "f(a, b=1)", "new()"]


class Recorder:
    """A pytest plugin, because only pytest can hand out the fixture."""

    def pytest_runtest_call(self, item):
        if fixture := item.funcargs.get("emulator"):
            self.lines = list(interface(fixture, brief=True))


if __name__ == "__main__":
    recorder = Recorder()
    if status := pytest.main([__file__, "-q"], plugins=[recorder]):
        sys.exit(status)
    append(RELEASED, recorder.lines, f"Released in {version('storage-sim')}")
