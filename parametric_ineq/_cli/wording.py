"""The library's messages, in the words of the command line."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache

# The arguments of single functions that have a flag of the same name. All keywords of an interval have one too.
_ARGUMENTS = (
    "method pair between joint_test overlap decimals stratify workers checkpoint alternative n_groups"
)
_RENAMED = {
    "confidence_level": "--level",
    "n_resamples": "--resamples",
    "n_repeats": "--repeats",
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
_UNUSED = re.compile(r"(does not use|does not take|study takes) ((?:\w+(?: or |, )?)+)\.")


@cache
def flags() -> dict[str, str]:
    """The flag for each of the library's arguments that its messages name."""
    from parametric_ineq._api.request import Keywords  # here, so that --help need not load NumPy
    from parametric_ineq._sample.build_design import DESIGN

    keywords = Keywords.__annotations__.keys() - {"nan_policy"}  # its flag stands for one of its values
    names = sorted({*keywords, *DESIGN, "model", *_ARGUMENTS.split()})
    return {name: "--" + name.replace("_", "-") for name in names} | _RENAMED


@cache
def _parts() -> re.Pattern[str]:
    """The pattern of all that is reworded, or that must be passed over."""
    names = "|".join(flags())
    unmistakable = "|".join(name for name in flags() if "_" in name)
    return re.compile(
        rf"\b\w+=(?:{_QUOTED}|[^\s(]*) \((?P<spelt>--[a-z-]+(?: (?:{_QUOTED}|[^)]*))?)\)"  # the reader gives both
        rf"|(?<!\w)(?:{_QUOTED})"  # users' text stays as it is
        rf"|\b(?P<name>{names})=(?P<value>'[^']*'|True|-?\d(?:[\d.]*\d)?(?:e[-+]?\d+)?)?"
        rf"|\b(?P<bare>{unmistakable})\b(?!:)"
        r"|(?:^(?!.:)|(?<=: )(?!.:)|(?<= (?:of|to|in|on) )|(?<= miss ))(?P<sample>[xy])(?=[ ,.:])"
    )


def with_flags(message: str, names: Mapping[str, str] | None = None) -> str:
    """The message with flags in place of arguments. `names` says what to call the samples x and y."""
    names = names or {}

    def reworded(match: re.Match[str]) -> str:
        if match["name"]:
            value = (match["value"] or "").strip("'")
            return flags()[match["name"]] + ("" if value in ("", "True") else f" {value}")
        if match["sample"]:
            return names.get(match["sample"], match[0])
        return match["spelt"] or flags().get(match["bare"], match[0])

    def listed(match: re.Match[str]) -> str:
        return match[1] + " " + re.sub(r"\w+", lambda word: flags().get(word[0], word[0]), match[2]) + "."

    for phrase, flag in _PHRASES.items():
        message = message.replace(phrase, flag)
    message = _parts().sub(reworded, _UNUSED.sub(listed, message))
    if "y" in names:  # a comparison heads each sample's warnings with its name
        message = re.sub(r"^In ([xy]): ", lambda match: f"In {names[match[1]]}: ", message)
    return message
