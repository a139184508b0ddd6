"""Every public call explains each argument and has an example, and every example holds."""

import ast
import dataclasses
import doctest
import importlib
import inspect
import itertools
import re
import textwrap
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import thzsounder
import thzsounder.drivers
import thzsounder.metrics
import thzsounder.simulators
import thzsounder.testing

PACKAGE = Path(thzsounder.__file__).parent
PUBLIC = {
    f"{module.__name__}.{name}".removeprefix("thzsounder."): item
    for module in (
        thzsounder,
        thzsounder.drivers,
        thzsounder.metrics,
        thzsounder.simulators,
        thzsounder.testing,
    )
    for name in module.__all__
    if not inspect.ismodule(item := getattr(module, name))
}
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


def explained(docstring):
    """The names that have an entry, with some text, under `Args:` or `Attributes:`."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", docstring or "", re.M)
    return set(re.findall(r"^    \*{0,2}(\w+):\s+\S", "".join(sections), re.M))


def example(docstring):
    examples = doctest.DocTestParser().get_examples(docstring or "")
    return "".join(each.source for each in examples if not each.options.get(doctest.SKIP))


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def attributes(kind):
    """For each attribute in a class's body, whether a docstring follows it."""
    body = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0].body
    return {
        name.id: isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
        for node, after in itertools.pairwise([*body, None])
        if isinstance(node, ast.Assign | ast.AnnAssign)
        for target in getattr(node, "targets", None) or [node.target]
        for name in ast.walk(target)
        if isinstance(name, ast.Name)
    }


def gaps_of_function(label, function, class_example=""):
    """A method's example may be that of its class, if that calls or defines it."""
    docstring, name = inspect.getdoc(function), label.rpartition(".")[2]
    if not docstring:
        yield f"{label} has no docstring"
    for argument in set(arguments(function)) - explained(docstring):
        yield f"{label} does not explain '{argument}'"
    if not re.search(rf"\b{name}\b", example(docstring) + class_example):
        yield f"{label} has no example"


def gaps_of_class(label, kind):
    ours = [each for each in kind.__mro__ if each.__module__.startswith(("thzsounder.", __name__))]
    docstring = inspect.cleandoc(kind.__doc__ or "")
    if not example(docstring):
        yield f"{label} has no example"
    stated = [entry for each in ours for entry in attributes(each).items()]
    described = explained(docstring) | {name for name, has_docstring in stated if has_docstring}
    needed = {name for name, _ in stated}
    # Users get some classes only from a call, which their docstring then names.
    if not re.search(r"Get one from `\w+`", docstring):
        makers = [vars(each)[name] for each in ours for name in ("__new__", "__init__") if name in vars(each)]
        makers = [getattr(each, "__func__", each) for each in makers]
        needed |= {name for each in makers if inspect.isfunction(each) for name in arguments(each)}
    if issubclass(kind, int):
        needed.discard("value")  # that of every enum
    for name in needed - described:
        if not name.startswith(("_", "model_")):
            yield f"{label} does not explain '{name}'"
    for name in {name for each in ours for name in vars(each)} - needed:
        member = inspect.getattr_static(kind, name)
        if name.startswith(("_", "model_", "test_")):  # Pytest calls a contract's tests, and nobody else.
            continue
        if inspect.isroutine(getattr(kind, name)) and callable(getattr(kind, name)):
            yield from gaps_of_function(f"{label}.{name}", getattr(kind, name), example(docstring))
        elif hasattr(member, "__get__") and not member.__doc__:
            yield f"{label}.{name} has no docstring"


def gaps(label, item):
    return sorted((gaps_of_class if inspect.isclass(item) else gaps_of_function)(label, inspect.unwrap(item)))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_call_explains_its_arguments_and_has_an_example(name):
    assert gaps(name, PUBLIC[name]) == []


@dataclasses.dataclass
class Careless:
    """It mentions `silent`, and explains only the other.

    Example:
        >>> Careless(1, 2).shown(3, 4)
    """

    told: int
    """Explained."""
    silent: int

    def shown(self, first, second):
        """Mentions `second`.

        Args:
            first: Explained.
        """

    def hidden(self):
        """Has an example that is not run.

        >>> Careless(1, 2).hidden()  # doctest: +SKIP
        """

    @property
    def bare(self):
        return None


def test_each_kind_of_gap_is_found():
    assert gaps("Careless", Careless) == [
        "Careless does not explain 'silent'",
        "Careless.bare has no docstring",
        "Careless.hidden has no example",
        "Careless.shown does not explain 'second'",
    ]


@pytest.mark.filterwarnings("ignore::thzsounder.SounderWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_hold(name, tmp_path, monkeypatch, request):
    """Each docstring's example runs in an empty folder, with `np` and `thzsounder` imported."""
    matplotlib.use("agg")
    module = importlib.import_module(name)
    if name == "thzsounder._jobs.demo":  # tests/jobs/test_demo.py runs the whole of it
        monkeypatch.setattr(module, "_CAMPAIGNS", {"chamber": "chamber-humidity-300ghz"})
        monkeypatch.setattr(module, "_DRAWN_LINKS", 0)
    found = doctest.DocTestFinder().find(module, extraglobs={"np": np, "thzsounder": thzsounder})
    runner, report = doctest.DocTestRunner(verbose=False), []
    for number, each in enumerate(each for each in found if each.examples):
        (tmp_path / str(number)).mkdir()
        monkeypatch.chdir(tmp_path / str(number))
        runner.run(each, out=report.append, clear_globs=False)
        # An example of a fixture defines a test, which is run with the fixtures that it names.
        for test in (item for key, item in each.globs.items() if key.startswith("test_")):
            test(*map(request.getfixturevalue, arguments(test)))
    assert runner.tries
    assert not runner.failures, "".join(report)
