"""A MkDocs hook that turns formulas into MathML, so that the site needs no script from elsewhere."""

import html
import re

from math_core import LatexError, LatexToMathML
from mkdocs.exceptions import PluginError
from mkdocs.structure.pages import Page

# What pymdownx.arithmatex makes of $...$ (a span) and of $$...$$ (a div).
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, page: Page, **_: object) -> str:
    converter = LatexToMathML()

    def mathml(found: re.Match[str]) -> str:
        return converter.convert_with_local_state(html.unescape(found[2]), displaystyle=found[1] == "div")

    try:
        return _FORMULA.sub(mathml, content)
    except LatexError as error:
        raise PluginError(f"A formula in {page.file.src_uri} cannot be typeset: {error}") from error
