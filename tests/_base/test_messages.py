"""Messages are merged by what they are, whatever their words."""

import pickle

import pytest

import parametric_ineq as ineq
from parametric_ineq._base.errors import each_implicate, issue, record_warnings, warn
from parametric_ineq._base.messages import Message, merge


def test_a_key_merges_any_wording_and_figures_alone_merge_nothing():
    keyed = {"a": [Message("Three rows.", key="rows")], "b": [Message("Quite another text.", key="rows")]}
    assert merge(keyed, list) == ["a: Three rows. Similarly for b."]
    assert merge({"a": ["Code 99."], "b": ["Code 999."]}, list) == ["a: Code 99.", "b: Code 999."]


def test_two_messages_of_one_kind_from_one_place_both_stay():
    said = {"a": [Message("Top: 3.", key="coded"), Message("Bottom: 5.", key="coded")]}
    assert merge(said, lambda places: []) == ["Top: 3.", "Bottom: 5."]


def test_implicates_share_a_warning_but_subjects_do_not():
    def work(implicate):
        for subject in ("group 1", "group 2")[:implicate]:
            warn(ineq.DataWarning, f"{subject} has {implicate} zeros.", key="zeros", subject=subject)

    with record_warnings(pass_on=False) as warned:
        each_implicate(work, [1, 2])
    assert list(warned) == ["group 1 has 1 zeros.", "group 2 has 2 zeros."]


def test_a_label_is_told_from_a_longer_one():
    assert Message("group 12 is small.").about("group 1") == "group 1: group 12 is small."
    assert Message("group 1 is small.").about("group 1") == "group 1 is small."


def test_a_warning_keeps_its_category_when_it_is_issued_again():
    with record_warnings(pass_on=False) as warned:
        warn(ineq.HeavyTailWarning, "Heavy.", advice="Take care.")
    with pytest.warns(ineq.HeavyTailWarning, match=r"^Heavy\. Take care\.$"):
        issue(next(iter(warned)), ineq.ModelWarning)


def test_a_message_is_pickled_as_plain_text():
    stored = pickle.dumps(Message("Heavy.", key="tail"))
    assert b"parametric_ineq" not in stored and pickle.loads(stored) == "Heavy."
