"""The ten-layer secondary clarifier of Takács et al. 1991, as BSM1 states it. Nothing reacts in it.

Layers count from the top. Solids settle as one mass, and leave with the composition that the feed has at that moment.
Concentrations are g/m3, lengths m and time days.
"""

from typing import TYPE_CHECKING

import numpy as np

from controllers.inlining import Value, inlined
from controllers.signals import clip
from twin.process import deriving
from twin.process.asm1 import Concentrations
from twin.process.sludge import hindrance
from twin.process.tables import Record

LAYERS = 10
FEED_LAYER = 4
SVI_OF_BSM1 = 160.0  # mL/g, at which Daigger's law has about the limiting flux of BSM1's constants


if TYPE_CHECKING:

    class Layer(Record):
        tss: Value

        def __getattr__(self, soluble: str) -> Value: ...

else:
    Layer = deriving.record("Layer", deriving.layer_fields(Concentrations), __name__)

TSS = Layer._fields.index("tss")


class Settler(Record):
    area: Value  # m2
    depth: Value  # m
    max_velocity: Value  # v0', m/d
    vesilind_velocity: Value  # v0, m/d
    hindered: Value  # r_h, m3/g
    flocculant: Value  # r_p, m3/g
    non_settleable: Value  # f_ns, as a share of the feed's solids
    threshold: Value  # X_t: a layer denser than this holds up the one above it
    compaction: Value  # m; see `twin.process.sludge`, as for the next
    free_velocity: Value  # m/h
    svi: Value  # mL/g, of the sludge for which `hindered` holds


@inlined
def with_sludge_of(svi: Value, settler: Settler) -> Settler:
    """Sludge of another SVI is hindered more or less, in proportion to Daigger's law."""
    most = np.maximum(settler.hindered, 0.5 * settler.flocculant)  # or else nothing would settle
    return Settler(
        area=settler.area,
        depth=settler.depth,
        max_velocity=settler.max_velocity,
        vesilind_velocity=settler.vesilind_velocity,
        hindered=np.minimum(settler.hindered * (hindrance(svi) / hindrance(settler.svi)), most),
        flocculant=settler.flocculant,
        non_settleable=settler.non_settleable,
        threshold=settler.threshold,
        compaction=settler.compaction,
        free_velocity=settler.free_velocity,
        svi=svi,
    )


@inlined
def settling_velocity(solids: Value, feed_solids: Value, settler: Settler) -> Value:
    """The double-exponential law, m/d."""
    settleable = np.maximum(solids - settler.non_settleable * feed_solids, 0.0)
    share = np.exp(-settler.hindered * settleable) - np.exp(-settler.flocculant * settleable)
    return clip(settler.vesilind_velocity * share, 0.0, settler.max_velocity)


@inlined
def settler_change(
    settler: Settler, layers: np.ndarray, feed: Layer, overflow: Value, underflow: Value, change: np.ndarray
) -> Value:
    """Fill `change` with each layer's derivatives, for flows in m3/d. Returns the fastest rate among them, 1/d."""
    fed: Value = feed  # by position
    per_height = LAYERS / settler.depth
    rising, sinking = overflow / settler.area * per_height, underflow / settler.area * per_height
    for layer in range(FEED_LAYER):
        for i in range(len(fed)):
            change[layer, i] = rising * (layers[layer + 1, i] - layers[layer, i])
    for i in range(len(fed)):
        change[FEED_LAYER, i] = (rising + sinking) * (fed[i] - layers[FEED_LAYER, i])
    for layer in range(FEED_LAYER + 1, LAYERS):
        for i in range(len(fed)):
            change[layer, i] = sinking * (layers[layer - 1, i] - layers[layer, i])

    flux = layers[0, TSS] * settling_velocity(layers[0, TSS], feed.tss, settler)
    for layer in range(LAYERS - 1):
        below = layers[layer + 1, TSS]
        flux_below = below * settling_velocity(below, feed.tss, settler)
        held_up = np.maximum(flux - flux_below, 0.0)
        if layer < FEED_LAYER:
            held_up *= below > settler.threshold
        settled = (flux - held_up) * per_height
        change[layer, TSS] -= settled
        change[layer + 1, TSS] += settled
        flux = flux_below
    return rising + sinking + 1.6 * settler.max_velocity * per_height  # the flux is steeper than the velocity
