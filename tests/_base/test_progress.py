"""The clock is the tests' own, and they wait for the drawing thread's turns, not for seconds."""

import io
import math
import multiprocessing
import os
import subprocess
import sys
import textwrap
import threading
import time
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from itertools import groupby

import pytest
from tqdm import tqdm

import parametric_ineq as ineq
from parametric_ineq._base import progress
from parametric_ineq._base.errors import warn
from parametric_ineq._base.progress import doing, progress_bar, shows_progress, waiting
from parametric_ineq._cli import indices, main
from parametric_ineq._cli.answers import Answer
from parametric_ineq._reading import screening
from parametric_ineq._results import columns
from parametric_ineq._results.layout import Layout
from parametric_ineq._studies.fingerprint import digest


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def lines(self):
        """What a reader sees now."""
        rows, row, column = [[]], 0, 0
        for letter in self.getvalue().replace("\x1b[A", "\v"):
            if letter in "\r\n\v":
                row, column = row + (letter == "\n") - (letter == "\v"), 0
                rows += [[]] if row == len(rows) else []
            else:
                rows[row][column : column + 1], column = letter, column + 1
        return [text for own in rows if (text := "".join(own).rstrip())]


class Clock:
    now = 0.0

    def __init__(self):
        self.turns = threading.Semaphore(0)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.turns.release()
        time.sleep(0.001)

    def after(self, seconds):
        """Move to that long after the oldest call began, and let the thread take a whole turn."""
        self.now = progress._watcher.calls[0].began + seconds
        self.turns = turns = threading.Semaphore(0)
        assert all(turns.acquire(timeout=60) for _ in range(2))


@pytest.fixture
def clock(monkeypatch):
    clock, watcher = Clock(), progress._Watcher()
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(progress, "_watcher", watcher)
    yield clock
    thread, clock.now = watcher.thread, math.inf
    if thread:
        thread.join(60)
        assert not thread.is_alive()


@pytest.fixture
def attach(monkeypatch, clock):
    """Called in the test, since pytest sets standard error anew after the fixtures."""

    def attach(kind=Terminal):
        monkeypatch.setattr(sys, "stderr", kind())
        return sys.stderr

    return attach


def test_the_line_comes_at_two_seconds_and_moves_while_the_call_is_stuck(attach, clock):
    screen = attach()
    with waiting("fit"):
        clock.after(1.99)
        assert screen.getvalue() == ""
        with doing("compiling"):
            clock.after(2.01)
            assert screen.lines() == ["fit: compiling 00:02"]
        clock.after(65.5)
        assert screen.lines() == ["fit: working 01:05"]
    assert screen.lines() == []


def test_the_outermost_of_several_loops_is_counted_on_one_line(attach, clock):
    screen = attach()
    with waiting("study"), progress_bar(1, "groups"):
        with progress_bar(4000, "repeats", 1000) as advance, progress_bar(999, "replicates") as inner:
            advance(1000), inner(5)
            progress._call.get().count.began = progress._call.get().began + 0.25
            clock.after(10.5)
            assert screen.lines() == ["study: 2,000/4,000 repeats |######      | 00:10, 00:20 left"]
            with doing("compiling"):
                clock.after(10.5)
                assert screen.lines()[0].startswith("study: compiling, 2,000/4,000 repeats")
        clock.after(11.5)
        assert screen.lines() == ["study: working 00:11"]


@pytest.mark.parametrize("error", [ineq.InputError, KeyboardInterrupt])
def test_an_error_leaves_nothing(attach, clock, error):
    screen = attach()
    with pytest.raises(error), progress_bar(9, "refits"):
        clock.after(3)
        assert screen.lines()
        screen.write("^C")
        raise error
    assert screen.lines() == [] and not progress._watcher.calls


def test_a_warning_gets_a_clean_line_and_the_callers_place(attach, clock):
    screen = attach()
    with warnings.catch_warnings(), waiting("study"):
        warnings.simplefilter("always")
        warnings.showwarning = lambda text, kind, file, *more: print(text, file == __file__, file=screen)
        clock.after(3.5)
        warn(ineq.DataWarning, "Odd.")
        clock.after(4.5)
        assert screen.lines() == ["Odd. True", "study: working 00:04"]
    assert screen.lines() == ["Odd. True"]


def test_the_users_own_bar_keeps_its_line(attach, clock, monkeypatch):
    screen = attach()
    monkeypatch.setattr(tqdm, "monitor_interval", 0)
    monkeypatch.setattr(tqdm, "_lock", threading.RLock(), raising=False)
    with tqdm(bar_format="mine"):
        with waiting("fit"):
            clock.after(3.5)
            assert screen.lines() == ["mine", "fit: working 00:03"]
        assert screen.lines() == ["mine"]


def test_the_line_fits_a_narrow_terminal(attach, clock, monkeypatch):
    screen = attach()
    screen.fileno = lambda: 2
    monkeypatch.setattr(os, "get_terminal_size", lambda file: os.terminal_size((12, 24)))
    with waiting("compare_models"):
        clock.after(3)
        assert screen.lines() == ["compare_m"]
    assert max(map(len, screen.getvalue().split("\r"))) < 12


@pytest.mark.parametrize(("kind", "setting"), [(io.StringIO, None), (Terminal, False), (type(None), True)])
def test_a_file_or_a_refusal_starts_no_thread(attach, kind, setting):
    attach(kind)
    with ineq.settings(progress=setting), ineq.settings(threads=1):
        ineq.confidence_interval(range(1, 50))
    assert progress._watcher.thread is None


def test_a_worker_process_shows_nothing(attach, monkeypatch):
    attach()
    monkeypatch.setattr(multiprocessing.process, "parent_process", object)
    ineq.confidence_interval(range(1, 50))
    assert progress._watcher.thread is None


def test_a_file_gets_the_line_on_request(attach, clock):
    file = attach(io.StringIO)
    with ineq.settings(progress=True), waiting("fit"):
        clock.after(3)
    assert "fit: working" in file.getvalue()


def test_quick_calls_share_a_thread_and_write_nothing(attach):
    screen, threads = attach(), set()
    for _ in range(3):
        ineq.confidence_interval(range(1, 50))
        threads.add(progress._watcher.thread)
    assert len(threads) == 1 and None not in threads and screen.getvalue() == ""


def test_a_lost_terminal_does_not_cost_the_result(attach, clock):
    screen = attach()
    with waiting("fit"):
        clock.after(3)
        screen.close()
        clock.after(4)
    assert progress._watcher.thread.is_alive()


def test_calls_on_two_threads_take_turns_at_one_line(attach, clock):
    screen, begun, done = attach(), threading.Event(), threading.Event()

    def second():
        with waiting("second"):
            begun.set(), done.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with waiting("first"):
            pool.submit(second), begun.wait(60), clock.after(100.5)
            assert screen.lines() == ["first: working 01:40"]
        clock.after(100.5)
        assert screen.lines() == ["second: working 01:40"]
        done.set()
    assert screen.lines() == []


def test_a_notebook_gets_one_output_in_the_callers_cell_and_it_ends_empty(attach, clock, monkeypatch):
    cell, sent = ContextVar("cell"), []

    def display(bundle, raw, display_id, update):
        sent.append((cell.get(None), display_id, update, bundle["text/plain"]))

    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=display))
    stream = attach(type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"}))
    cell.set(7)
    with waiting("fit"):
        clock.after(2.5), clock.after(2.6), clock.after(3.5)
    cells, outputs, updates, texts = zip(*sent, strict=True)
    assert texts == ("", "fit: working 00:02", "fit: working 00:03", "")
    assert (set(cells), len(set(outputs)), updates) == ({7}, 1, (False, True, True, True))
    assert stream.getvalue() == ""


def test_a_public_function_goes_by_its_name(attach, clock, monkeypatch):
    screen, seen, work = attach(), [], screening.screen

    def slowly(*arguments):
        clock.after(2.5), seen.extend(screen.lines())
        return work(*arguments)

    monkeypatch.setattr(screening, "screen", slowly)
    ineq.read(io.BytesIO(b"wage\n1\n2\n"))
    assert seen == ["read: reading the file 00:02"]


def test_a_study_counts_its_repeats_and_not_their_replicates(attach, clock):
    screen, seen = attach(), []

    def method(x, index, **options):
        with progress_bar(999, "replicates"):
            clock.after(2.5), seen.extend(screen.lines())
        return 0, 1

    ineq.coverage_study(ineq.Fisk(3, 1), 10, "gini", method, n_repeats=2, rng=1, workers=1)
    assert [line.split(" |")[0] for line in seen] == [f"coverage_study: {n}/2 repeats" for n in (0, 1)]
    assert screen.lines() == []


def test_a_command_erases_the_line_before_its_warnings_and_its_results(clock, monkeypatch):
    screen, seen = Terminal(), []

    def demo(job):
        clock.after(2.5), seen.extend(screen.lines())
        job.warn("Odd.")
        clock.after(3.5)
        table = [columns.labels("Index", ["Gini"]), columns.figures("Estimate", [0.5], 1)]
        return Answer(Layout("The table", table, 1), [{"estimate": 0.5}])

    monkeypatch.setattr(indices, "demo", demo)
    monkeypatch.setattr(sys, "stdout", screen), monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("PARAMETRIC_INEQ_CACHE", "")
    main(["demo"], standalone_mode=False)
    assert (seen, screen.lines()[:2]) == (["demo: working 00:02"], ["Warning: Odd.", "The table"])


def test_a_checkpoint_knows_a_function_with_or_without_progress():
    assert digest([shows_progress(textwrap.fill)]) == digest([textwrap.fill])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_and_the_exit_in_the_middle_of_a_call():
    code = """
        import io, os, sys, threading
        from parametric_ineq._base import progress
        assert threading.active_count() == 1

        class Terminal(io.StringIO):
            drawn = threading.Event()
            def isatty(self): return True
            def write(self, text):
                if text.strip("\\r"):
                    os.write(1, (text.split(":")[0].strip() or "erased").encode() + b" ")
                if "working" in text:
                    self.drawn.set()

        def call(name, then):
            with progress.waiting(name):
                Terminal.drawn.wait(), then()

        sys.stderr, progress._DELAY, progress._TICK = Terminal(), 0, 0.001
        threading.Thread(target=call, args=("parent", threading.Event().wait), daemon=True).start()
        Terminal.drawn.wait()
        with progress.line_hidden():
            Terminal.drawn = threading.Event()
            if not os.fork():
                call("child", int), os._exit(0)
            os.wait()
        Terminal.drawn.wait()
    """
    # From 3.12 on, Python itself writes a warning to that terminal when a process with threads forks.
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", textwrap.dedent(code)]
    done = subprocess.run(command, capture_output=True, timeout=120)
    words = [word for word, _ in groupby(done.stdout.decode().split())]
    assert (done.returncode, words) == (0, ["parent", "erased", "child", "erased", "parent", "erased"])


def test_a_first_fit_says_that_it_is_compiling(attach, clock, monkeypatch):
    from parametric_ineq._estimation import programs

    screen, seen = attach(), []

    def prepare(*arguments):
        clock.after(2.5), seen.extend(screen.lines())
        raise KeyboardInterrupt

    monkeypatch.setattr(programs, "_prepared", set())
    monkeypatch.setattr(programs, "_prepare", prepare)
    with pytest.raises(KeyboardInterrupt):
        ineq.fit(range(1, 50), "fisk")
    assert (seen, screen.lines()) == (["fit: compiling 00:02"], [])


def test_a_call_of_several_steps_is_one_wait_under_its_own_name(attach, monkeypatch):
    attach()
    calls, table = [], {"x": range(1, 41), "g": [0, 1] * 20}
    monkeypatch.setattr(progress._watcher, "add", calls.append)
    survey = ineq.Survey(table).calibrate({"g": {0: 30, 1: 50}})
    ineq.measure("x", data=survey), ineq.influence("x", data=survey)
    ineq.summarize("x", ["gini", "mean"], data=survey, groups="g", method="normal")
    areas = ineq.interpolate_binned([0, 1, 2, 4], [[5, 9, 3], [4, 9, 4]], n=100)
    areas.confidence_interval("gini"), areas[0].confidence_interval("gini")
    assert [call.name for call in calls] == [
        *("Survey", "calibrate", "measure", "influence", "summarize", "interpolate_binned"),
        *("confidence_interval", "confidence_interval"),
    ]


def test_every_public_function_shows_progress():
    members = [getattr(module, name) for module in (ineq, ineq.plots) for name in module.__all__]
    functions = [member for member in members if isinstance(member, types.FunctionType)]
    assert [f.__name__ for f in functions if progress.without_progress(f) is f] == ["settings"]
