"""Mutation testing: which small changes to the code do the tests not notice?

cosmic-ray makes the mutants. Its own runner would give each the whole suite, so this script first records which
tests reach each line, and runs only those, the quickest first. A mutant that they all pass is a survivor: it either
changes no result, or shows a test that is missing. It needs a system that can fork.
"""

import argparse
import importlib
import json
import multiprocessing
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import coverage
import pytest
from cosmic_ray import plugins
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code

ROOT = Path(__file__).parents[1]
PACKAGE, SAVED = "parametric_ineq", ROOT / "validation" / "checkpoints"
LAYERS = ["_sample", "_indices", "_bootstrap", "_intervals", "_methods"]
# Most other replacements, such as << for +, raise an error at once, and would flatter the tests.
OPERATORS = re.compile(
    r"core/(ReplaceBinaryOperator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|Pow_Mul|FloorDiv_Mul|BitAnd_BitOr|BitOr_BitAnd)"
    r"|ReplaceComparisonOperator_(Eq_NotEq|NotEq_Eq|Lt_Gt|Gt_Lt|LtE_Lt|Lt_LtE|GtE_Gt|Gt_GtE|LtE_GtE|GtE_LtE|Is_IsNot"
    r"|IsNot_Is)|ReplaceUnaryOperator_Delete_(USub|Not|Invert)|AddNot|Replace(True|False|And|Or|Break|Continue)With.*"
    r"|NumberReplacer|ZeroIterationForLoop)"
)
LIBRARIES = [
    "numpy",
    "scipy.stats",
    "pandas",
    "polars",
    "pyarrow",
    "matplotlib.pyplot",
    "hypothesis",
    "jax",
    "optax",
]


class Mutant(NamedTuple):
    path: str
    line: int
    operator: str
    occurrence: int

    def code(self):
        operator = plugins.get_operator(self.operator)()
        return mutate_code((ROOT / self.path).read_text("utf-8"), operator, self.occurrence)


def is_annotation(node):
    while node.parent is not None:
        parent = node.parent
        if parent.type == "tfpdef" or (parent.type == "annassign" and node is parent.children[1]):
            return True
        if parent.type == "funcdef" and node is parent.annotation:
            return True
        node = parent
    return False


def mutants_of(path):
    """The mutants of a file, by the place that they change."""
    nodes, places = list(ast_nodes(get_ast(path.read_text("utf-8")))), defaultdict(list)
    for name in filter(OPERATORS.fullmatch, sorted(plugins.operator_names())):
        operator = plugins.get_operator(name)()
        positions = [(node, start) for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (node, start) in enumerate(positions):
            if not is_annotation(node):
                places[start].append(Mutant(str(path.relative_to(ROOT)), start[0], name, occurrence))
    return list(places.values())


def draw(paths, count, seed):
    """A simple random sample of places, with one mutant for each."""
    rng = random.Random(seed)
    files = sorted(file for path in paths for file in (path.rglob("*.py") if path.is_dir() else [path]))
    places = [place for file in files for place in mutants_of(file)]
    return [rng.choice(place) for place in rng.sample(places, min(count, len(places)))]


def record_tests():
    """Run the suite once, to learn which tests reach each line and how long each takes."""
    options = [
        "tests",
        f"--cov={PACKAGE}",
        "--cov-context=test",
        "--cov-report=",
        f"--junitxml={SAVED / 'mutants.xml'}",
    ]
    environment = os.environ | {"COVERAGE_FILE": str(SAVED / "mutants.coverage")}
    subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-n", "auto", "--slow", *options],
        cwd=ROOT,
        env=environment,
    )


def seconds_of_passing_tests():
    seconds = {}
    for case in ElementTree.parse(SAVED / "mutants.xml").iter("testcase"):
        if not len(case):
            seconds[case.get("classname"), case.get("name")] = float(case.get("time"))
    return seconds


def tests_for(mutant, lines, seconds, budget):
    """The tests that reach a mutant's line, within a budget of seconds. Each file of tests gets its turn."""
    contexts = lines.contexts_by_lineno(str(ROOT / mutant.path))
    # A line that only continues a statement may not be recorded itself.
    line = max((line for line in contexts if line <= mutant.line), default=None)
    reaching = set(contexts.get(line, ())) - {""}
    if not reaching:  # it runs on import, as a constant does
        reaching = set().union(*contexts.values()) - {""}
    by_file = defaultdict(list)
    for test in sorted({context.rpartition("|")[0] for context in reaching}):
        file, _, name = test.partition("::")
        if (key := (file.removesuffix(".py").replace("/", "."), name)) in seconds:
            by_file[file].append((seconds[key], test))
    layer, ranked = Path(mutant.path).parent.name, []
    for file, tests in by_file.items():
        random.Random(0).shuffle(tests)
        spent, favour = 0.0, 10 if Path(file).parent.name == layer else 1
        for duration, test in tests:
            spent += duration + 0.01
            ranked.append((spent / favour, duration, test))
    chosen = []
    for _, duration, test in sorted(ranked):
        if (budget := budget - duration) < 0 and chosen:
            break
        chosen.append(test)
    return chosen


class Only:
    """A plugin of pytest that runs these tests, in this order, and writes down the one that fails."""

    def __init__(self, tests, record):
        self.places, self.record = {test: place for place, test in enumerate(tests)}, record

    def pytest_collection_modifyitems(self, items):
        chosen = [item for item in items if item.nodeid in self.places]
        items[:] = sorted(chosen, key=lambda item: self.places[item.nodeid])

    def pytest_runtest_logreport(self, report):
        if report.failed:
            self.record.write_text(report.nodeid)

    pytest_collectreport = pytest_runtest_logreport


def first_failure(tests, copy, budget):
    """The first of these tests to fail in the copy, or None. A fork has the libraries loaded, but not the package."""
    record = copy / "failure"
    record.write_text("a crash, or a loop without end")
    if not (child := os.fork()):
        os.chdir(copy)
        sys.path.insert(0, str(copy))
        sys.dont_write_bytecode = True
        os.environ |= {"PYTHONPATH": str(copy), "PYTHONDONTWRITEBYTECODE": "1"}
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        signal.setitimer(signal.ITIMER_PROF, 60 + 5 * budget)
        files = list(dict.fromkeys(test.partition("::")[0] for test in tests))
        os._exit(
            pytest.main(["-x", "--slow", "--tb=no", "-p", "no:cacheprovider", *files], [Only(tests, record)])
        )
    return record.read_text() if os.waitpid(child, 0)[1] else None


@cache
def recorded():
    lines = coverage.CoverageData(str(SAVED / "mutants.coverage"))
    lines.read()
    return lines, seconds_of_passing_tests()


def catcher(mutant, folder, budget):
    """The test that catches a mutant, or None. Most fall to the quickest few, so those are tried first."""
    copy = Path(folder, str(os.getpid()))
    if not copy.exists():
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "checkpoints"))
    tried = set()
    for seconds in (budget / 50, budget / 5, budget):
        while tests := [test for test in tests_for(mutant, *recorded(), seconds) if test not in tried]:
            (copy / mutant.path).write_text(mutant.code(), "utf-8")
            failure = first_failure(tests, copy, seconds)
            shutil.copy2(ROOT / mutant.path, copy / mutant.path)
            ran = tests[: tests.index(failure) + 1] if failure in tests else tests
            # A test shows nothing if it fails here without the mutant too, as a few that watch threads do.
            if failure and not first_failure(ran, copy, seconds):
                return failure
            tried.update(ran)
    return None


def describe(mutant):
    before, after = (ROOT / mutant.path).read_text("utf-8").splitlines(), mutant.code().splitlines()
    old, new = next((old, new) for old, new in zip(before, after, strict=False) if old != new)
    return f"{mutant.path}:{mutant.line}\n  - {old.strip()}\n  + {new.strip()}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[ROOT / PACKAGE / layer for layer in LAYERS])
    parser.add_argument("--count", type=int, default=100, help="the number of mutants")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--budget", type=float, default=25, help="seconds of tests for each mutant")
    parser.add_argument("--record", action="store_true", help="record the tests anew, after any change")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    flags = parser.parse_args()
    SAVED.mkdir(exist_ok=True)
    os.environ |= dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    if flags.record or not (SAVED / "mutants.xml").exists():
        record_tests()
    log = SAVED / f"mutants-{flags.seed}.json"
    catchers = json.loads(log.read_text()) if log.exists() and not flags.record else {}
    for library in LIBRARIES:
        importlib.import_module(library)
    sample = draw([path.resolve() for path in flags.paths], flags.count, flags.seed)
    waiting = [mutant for mutant in sample if repr(mutant) not in catchers]
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(flags.workers, multiprocessing.get_context("fork")) as pool,
    ):
        results = pool.map(partial(catcher, folder=folder, budget=flags.budget), waiting)
        for mutant, test in zip(waiting, results, strict=True):
            catchers[repr(mutant)] = test
            log.write_text(json.dumps(catchers, indent=0))
    survivors = [mutant for mutant in sample if not catchers[repr(mutant)]]
    print(*map(describe, survivors), sep="\n")
    print(
        f"{len(sample) - len(survivors)} of {len(sample)} were caught. {log.name} names the test that caught each."
    )


if __name__ == "__main__":
    main()
