"""Users' text and the names of their symbols, as LaTeX that pdflatex prints and that can do nothing else.

Text is always escaped. The name of a symbol is set as mathematics if it is plain, as x_1 and β are, or is harmless
markup such as E[T^2]. Any other name is set as text.
"""

import re
import unicodedata

import sympy
from sympy.printing.latex import greek_letters_set

#: How a character is written in text, where it is not written as itself.
_TEXT = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "`": r"\textasciigrave{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "–": "--",
    "—": "---",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
    "°": r"\ensuremath{^\circ}",
}
#: The characters that exist only in mathematics.
_MATH = {"→": r"\to", "−": "-", "×": r"\times", "≤": r"\leq", "≥": r"\geq", "±": r"\pm", "∞": r"\infty"}
#: LaTeX's command for each of Unicode's combining accents.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=.\"rHvc", strict=True))


def _character(char: str) -> str:
    if char in _TEXT or char.isascii():
        return _TEXT.get(char, char if char.isprintable() else " ")
    if char in _MATH:
        return rf"\ensuremath{{{_MATH[char]}}}"
    base, *marks = list(unicodedata.normalize("NFKD", char))
    if base.isascii() and all(mark in _ACCENTS for mark in marks):
        text = _character(base)
        for mark in marks:
            text = rf"\{_ACCENTS[mark]}{{{text}}}"
        return text
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(char, "")):
        name = greek[2].replace("LAMDA", "LAMBDA").lower()
        return rf"\ensuremath{{{sympy.latex(sympy.Symbol(name if greek[1] == 'SMALL' else name.title()))}}}"
    return f"(U+{ord(char):04X})"  # pdflatex has no glyph for it


def escape(text: str) -> str:
    """Text as LaTeX that prints it.

    >>> print(escape("50% of K_1"))
    50\\% of K\\_1
    """
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


#: The commands that a name may hold: those that take one argument, and then all of them.
_TAKES_ONE = {"mathbb", "mathrm", "mathbf", "mathcal", "mathsf", "operatorname", "text", "hat", "bar", "tilde", "dot"}
_MARKUP = _TAKES_ONE | set(greek_letters_set)
_MARKUP |= {"varphi", "varepsilon", "mid", "infty", "langle", "rangle", "star", "ast", "ell", ","}
_MARKUP |= {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega", "max", "min", "partial"}
_MARKUP -= {"omicron"}  # LaTeX has no such command.
# Markup is a row of items. Each is an atom with a prime, or with one script of each kind at most. Here @ stands for a
# command that takes an argument.
_ATOM = r"(?:@ ?[A-Za-z0-9]|[A-Za-z0-9()\[\],|<>=+*/. -])"
_SCRIPT = r"[A-Za-z0-9*+-]"
_ITEM = rf"{_ATOM}(?:'|_{_SCRIPT}(?:\^{_SCRIPT})?|\^{_SCRIPT}(?:_{_SCRIPT})?)?"
_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")


def _is_mathematics(name: str) -> bool:
    """Whether a symbol's name is well-formed markup that can do nothing but print, such as \\hat{x} or E[T^2]."""
    commands = set(re.findall(r"\\([A-Za-z]+|.?)", name))
    has_words = re.search(r"[A-Za-z]{2} +[A-Za-z]", re.sub(r"\\[A-Za-z]+", "", name))
    if has_words or not commands <= _MARKUP:
        return False
    text = name.replace("@", "%")  # No item holds %, so an @ of the user's own is not taken for a command.
    text = re.sub(r"\\[A-Za-z]+|\\.", lambda found: "@" if found[0][1:] in _TAKES_ONE else "x", text)
    while True:  # Well-formed groups shrink to a letter, from the inside out.
        shorter = re.sub(rf"\{{(?:{_ITEM})*\}}", "x", text)
        if shorter == text:
            return bool(re.fullmatch(rf"(?:{_ITEM})+", text))
        text = shorter


def with_greek_letters(name: str) -> str | None:
    """A name that is plain but for its Greek letters, such as β_1 or σ2, as mathematics; None for any other."""
    letters = {char: re.fullmatch(r"\\ensuremath\{(\\?[A-Za-z]+)\}", _character(char)) for char in name}
    commands = {ord(char): f"{found[1]} " for char, found in letters.items() if found and char.isalpha()}
    if not _PLAIN_NAME.fullmatch(name.translate(dict.fromkeys(commands, "a"))):
        return None
    head, *scripts = re.sub(r"^([^\d_]+)(\d+)", r"\1_\2", name).split("_")
    head = head.translate(commands).strip()
    script = " ".join(scripts).translate(commands).strip()
    return f"{head}_{{{script}}}" if script else head


def name_latex(name: str) -> str | None:
    """A name as safe markup, or else as text; None for a plain one, which SymPy may print."""
    if _PLAIN_NAME.fullmatch(name):
        return None
    greek = with_greek_letters(name)
    if greek is not None:
        return greek
    return f"{{{name}}}" if _is_mathematics(name) else rf"\textit{{{escape(name)}}}"
