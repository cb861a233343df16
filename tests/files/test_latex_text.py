import shutil
import subprocess

import pytest

from molrx import ModelWarning
from molrx.files import latex_text
from molrx.files.latex_text import escaped


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("L′ ≈ ∞", r"L$'$ $\approx$ $\infty$"),
        ("r₀ √N 10⁻³", r"r${}_{0}$ $\surd$N 10${}^{-}$³"),
        ("Αβς", r"$\mathrm{A}$$\beta$$\varsigma$"),
    ],
)
def test_symbols_become_mathematics(text, latex):
    assert escaped(text) == latex


def test_symbols_between_the_users_dollars_become_commands():
    assert escaped("$λ≈x$ λ", mathematics=True) == r"$\lambda \approx x$ $\lambda$"


def test_a_letter_that_pdftex_lacks_is_kept_and_named():
    with pytest.warns(ModelWarning, match="pdfTeX cannot set '分'"):
        assert escaped("分") == "分"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdfTeX is not installed")
@pytest.mark.filterwarnings("error")
def test_every_symbol_compiles(tmp_path):
    greek = "".join(map(chr, [*range(0x391, 0x3A2), *range(0x3A3, 0x3AA), *range(0x3B1, 0x3CA)]))
    symbols = "".join(latex_text._SYMBOLS) + greek + "₀₉₊ₖ⁰⁻ⁿ"
    text = escaped(f"{symbols} {latex_text._KNOWN_TO_PDFTEX} µ°±×é ${symbols}$", mathematics=True)
    source = rf"\documentclass{{article}}\begin{{document}}{text}\end{{document}}"
    (tmp_path / "a.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
