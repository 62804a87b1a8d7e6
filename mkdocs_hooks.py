"""MkDocs hooks: the simulations' pages join the site, and formulas become MathML, which needs no script."""

import html
import re
from pathlib import Path

from math_core import LatexError, LatexToMathML
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

# What pymdownx.arithmatex makes of $...$ (a span) and of $$...$$ (a div).
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Each simulation's results stand beside its script."""
    for path in sorted((Path(__file__).parent / "validation").glob("*.md")):
        files.append(File.generated(config, f"simulations/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Links are written for the repository, where the two folders are siblings."""
    return markdown.replace("](../validation/", "](simulations/").replace("](../docs/", "](../")


def on_page_content(content: str, page: Page, **_: object) -> str:
    converter = LatexToMathML()

    def mathml(found: re.Match[str]) -> str:
        return converter.convert_with_local_state(html.unescape(found[2]), displaystyle=found[1] == "div")

    try:
        return _FORMULA.sub(mathml, content)
    except LatexError as error:
        raise PluginError(f"A formula in {page.file.src_uri} cannot be typeset: {error}") from error
