"""How laboratories write a result that is beyond their method's range, and how they qualify one."""

import re

BELOW_LIMIT = 0.5  # the share of its limit at which such a result counts

_BELOW = r"<=?|[≤＜]|lt(?![a-z])|less than|below|kleiner(?: als| dan)?|inf(?:\.|érieur)? ?à"
_ABOVE = r">=?|[≥＞]|gt|greater than|above|größer(?: als)?|groter dan|sup(?:\.|érieur)? ?à"
_NOT_DETECTED = r"n ?[./]? ?[dn]\.?|bdl|b[ql]{2}|not detect\w*|non[- ]?detect\w*|nicht nachweisbar"
_LETTERS = r"[BDEHJQTU*]{1,3}"  # such as D for diluted, J for estimated and U for undetected
_RESULT = re.compile(
    rf"(?:(?P<below>(?i:(?:{_NOT_DETECTED})(?: ?\(?(?:{_BELOW}))?|{_BELOW}))|(?i:{_ABOVE})|[=~]|[EJ])? ?"
    rf"\(? ?(?P<number>[.,]?\d.*?)? ?\)? ?(?:\(?(?P<letters>{_LETTERS})\)?)?"
)
_UNNAMED_LIMIT = re.compile(rf"(?:{_BELOW}) ?[^\d]{{1,30}}", re.IGNORECASE)  # as in <LOD
_NAME_OF_LIMIT = re.compile(r"\(? ?\b(?:l[dq]|lo[dq]|bg|nwg|m?dl|rl|pql)\b ?[)=:]?", re.IGNORECASE)
_SIGN = re.compile(r"[<>]=?|[≤≥=~]")
_QUALIFIER = re.compile(rf"(?i:{_NOT_DETECTED}|[lg]t|eq|diluted|estimated)|[<>≤≥=~].{{0,8}}|({_LETTERS}[ ,;]*)+")
_SAYS_BELOW = re.compile(rf"(?i:{_NOT_DETECTED}|(?:{_BELOW}).*)|[A-Z ,;]{{0,3}}U[A-Z ,;]{{0,3}}")
_REJECTED = re.compile(r"[A-Z]?R|(?i:reject\w*|cancell?ed|void)")


def result_in(cell: str) -> tuple[str, bool]:
    """The number without its signs and letters, and whether it is a limit that the result is below.

    `<0.1` gives 0.1, `>1500` gives 1500, and `ND` no number. Any other text is given back as it is.
    """
    text = " ".join(cell[:200].split())
    if _UNNAMED_LIMIT.fullmatch(text):
        return "", True
    if text.startswith(("<", "≤")):  # as in <0.05 (LOQ)
        text = " ".join(_NAME_OF_LIMIT.sub(" ", text).split())
    if not (match := _RESULT.fullmatch(text)):
        return cell, False
    is_below = bool(match["below"]) or "U" in (match["letters"] or "")
    return match["number"] or ("" if is_below else cell), is_below


def is_sign(cell: str) -> bool:
    return bool(_SIGN.fullmatch(cell.strip()))


def is_qualifier(cell: str) -> bool:
    """One that leaves the result usable."""
    return len(cell) <= 16 and bool(_QUALIFIER.fullmatch(cell.strip()))


def says_below(qualifier: str) -> bool:
    return bool(_SAYS_BELOW.fullmatch(qualifier.strip()))


def says_rejected(qualifier: str) -> bool:
    return bool(_REJECTED.fullmatch(qualifier.strip()))
