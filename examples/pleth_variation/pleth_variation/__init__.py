"""How much the height of the pulse varies with breathing. Every command imports this file, so it only lists."""

from pulsegraph.engine import Plugin

PLUGIN = Plugin(
    __name__,
    nodes={"pleth_variation": ".node:PlethVariation"},
    graphs={"pleth-variation": "graph.yaml"},
    sections={"pleth_variation": ".report"},
    panels={"pleth_variation": ".panel:VariationPanel"},
    simulations={"ventilated": ".simulation:Ventilated"},
    formats={"plog": ".plog:FORMAT"},
    titles={"variation_pct": "Pleth variation"},
)
