"""The library's messages, in the words of the command line."""

from __future__ import annotations

import re
from collections.abc import Mapping

_SAME = (
    "method model weights strata clusters fpc implicates singleton replicate_weights rank_by line_by "
    "pair between joint_test overlap decimals top_mean "
    "top_code bottom_code truncation zeros scheme weighting moments covariance stratify workers checkpoint alternative"
)
FLAGS = {name: "--" + name.replace("_", "-") for name in _SAME.split()} | {
    "confidence_level": "--level",
    "n_resamples": "--resamples",
    "n_repeats": "--repeats",
    "n_groups": "--n-groups",
    "rng": "--seed",
    "groups": "--by",
    "sources": "--source",
    "statistics": "--statistic",
    "kind": "--replicate-kind",
}
_PHRASES = {
    "confidence_interval with": "the interval command with",
    "Survey.where": "--where",
    "nan_policy='omit'": "--drop-missing",
    "name both in equivalize": "divide the line's column by the scale in the file, since --size leaves it as it is",
    "Each of sizes": "--sample-size",
    "base names": "--base names",
    "pair names": "--pair names",
    "Drop stratify": "Drop --stratify",
    "rho goes with": "--replicate-rho goes with",
    "either rho or scale": "either --replicate-rho or --replicate-scale",
    "needs scale:": "needs --replicate-scale:",
    "(--format": "(--input-format",
}
_QUOTED = r"""'[^']*'|"[^"]*\""""
_PARTS = re.compile(
    rf"\b\w+=(?:{_QUOTED}|[^\s(]*) \((?P<spelt>--[a-z-]+(?: (?:{_QUOTED}|[^)]*))?)\)"  # the reader gives both
    rf"|(?<!\w)(?:{_QUOTED})"  # users' text stays as it is
    rf"|\b(?P<name>{'|'.join(FLAGS)})=(?P<value>'[^']*'|True|-?\d(?:[\d.]*\d)?(?:e[-+]?\d+)?)?"
    rf"|\b(?P<bare>{'|'.join(name for name in FLAGS if '_' in name)})\b(?!:)"
    r"|(?:^(?!.:)|(?<=: )(?!.:)|(?<= (?:of|to|in|on) )|(?<= miss ))(?P<sample>[xy])(?=[ ,.:])"
)
_UNUSED = re.compile(r"(does not use|does not take|study takes) ((?:\w+(?: or |, )?)+)\.")


def with_flags(message: str, names: Mapping[str, str] | None = None) -> str:
    """The message with flags in place of arguments. `names` says what to call the samples x and y."""
    names = names or {}

    def reworded(match: re.Match[str]) -> str:
        if match["name"]:
            value = (match["value"] or "").strip("'")
            return FLAGS[match["name"]] + ("" if value in ("", "True") else f" {value}")
        if match["sample"]:
            return names.get(match["sample"], match[0])
        return match["spelt"] or FLAGS.get(match["bare"], match[0])

    def listed(match: re.Match[str]) -> str:
        return match[1] + " " + re.sub(r"\w+", lambda word: FLAGS.get(word[0], word[0]), match[2]) + "."

    for phrase, flag in _PHRASES.items():
        message = message.replace(phrase, flag)
    message = _PARTS.sub(reworded, _UNUSED.sub(listed, message))
    if "y" in names:  # a comparison heads each sample's warnings with its name
        message = re.sub(r"^In ([xy]): ", lambda match: f"In {names[match[1]]}: ", message)
    return message
