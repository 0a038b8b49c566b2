"""Between a biology's components and what a laboratory measures, in mg/L (Alex et al. 2008, report TEIE-7229).

`c` is the water of any biology, as a record or a table of them; `k` has the parameters f_p, i_xb and i_xp.
"""

from functools import reduce
from operator import add
from typing import Any

import numpy as np

from controllers.inlining import Value
from twin.plant.equipment import Influent
from twin.process.asm1 import SOLIDS_PER_COD as SOLIDS_PER_COD
from twin.process.asm1 import Concentrations
from twin.process.biologies import BIOLOGIES

EFFLUENT_BOD_SHARE = 0.25  # of the biodegradable COD, oxidised in five days
INFLUENT_BOD_SHARE = 0.65

_ANALYSES = {biology.reactions.Concentrations: biology.analyses for biology in BIOLOGIES}


def analyse(quantity: str, c: Any, k: Any = None, bod_share: float = EFFLUENT_BOD_SHARE) -> Value:
    """A quantity of water by its name in the glossary, or in the `analyses` of its biology's parts."""
    if quantity == "bod5":
        return bod_share * analyse("biodegradable_cod", c, k)
    terms = []
    for weight, components in _ANALYSES[getattr(c, "record", type(c))][quantity]:
        total = reduce(add, [getattr(c, name) for name in components])
        terms.append(total if weight == 1 else (weight(k) if callable(weight) else weight) * total)
    return reduce(add, terms)


def tss(c: Any) -> Value:
    return analyse("tss", c)


def cod(c: Any) -> Value:
    return analyse("cod", c)


def bod5(c: Any, k: Any, share: float = EFFLUENT_BOD_SHARE) -> Value:
    return analyse("bod5", c, k, share)


def tkn(c: Any, k: Any) -> Value:
    return analyse("tkn", c, k)


def total_nitrogen(c: Any, k: Any) -> Value:
    return analyse("tn", c, k)


def split_influent(typical: Influent, k: Any, cod: Value, nh4: Value, organic_nitrogen: Value) -> Concentrations:
    """ASM1's components of an influent with this COD, ammonium and organic nitrogen, by the plant file's fractions.

    Solids hold some of the organic nitrogen. Where they would hold more than there is, the rest comes out of ammonium,
    so that TKN stays as given.
    """
    share = typical.fractions
    inert, heterotrophs = share.particulate_inert * cod, share.heterotrophs * cod
    free = organic_nitrogen - k.i_xp * inert - k.i_xb * heterotrophs
    biodegradable = np.maximum(free, 0.0)
    return Concentrations(
        s_i=share.soluble_inert * cod,
        s_s=share.readily_biodegradable * cod,
        x_i=inert,
        x_s=share.slowly_biodegradable * cod,
        x_bh=heterotrophs,
        s_no=typical.no3,
        s_nh=np.maximum(nh4 + free - biodegradable, 0.0),
        s_nd=share.soluble_organic_nitrogen * biodegradable,
        x_nd=(1 - share.soluble_organic_nitrogen) * biodegradable,
        s_alk=typical.alkalinity,
    )
