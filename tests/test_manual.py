"""The manual's lists are complete."""

import re
import unicodedata
from pathlib import Path

ROOT = Path(__file__).parents[1]
# A surname before a year that a bracket or a semicolon closes: "Rubin's (1987)", "(Preston 1995; Deville 1999)".
CITATION = re.compile(
    r"([A-Z][a-z][\w-]*)(?:'s)?(?: et al\.)? \(?((?:19|20)\d\d)(?=[;)]|, (?:section|eq|chap))"
)


def plain(path):
    text = unicodedata.normalize("NFKD", path.read_text("utf-8").replace("ø", "o"))
    return re.sub(r"\s*\n\s*#?\s*", " ", text.encode("ascii", "ignore").decode())


def test_the_references_are_the_works_that_are_cited():
    references = ROOT / "docs/references.md"
    listed = re.findall(r" - ([^(]+) \((\d{4})\)\.", plain(references))
    pages = {*ROOT.glob("docs/*.md"), *ROOT.glob("validation/*.md"), *ROOT.glob("parametric_ineq/**/*.py")}
    cited = {citation for path in pages - {references} for citation in CITATION.findall(plain(path))}

    def is_of(citation, work):
        return citation[0] in work[0] and citation[1] == work[1]

    assert {citation for citation in cited if not any(is_of(citation, work) for work in listed)} == set()
    assert [work for work in listed if not any(is_of(citation, work) for citation in cited)] == []


def test_the_readme_links_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [path.name for path in ROOT.glob("docs/*.md") if f"(docs/{path.name}" not in readme] == []
