"""The names of the routing strategies."""

from greensplit.errors import require_known

NONE = "none"
STATIC = "static"
POEM = "poem"
LLP = "llp"
POEM_LLP = "poem-llp"
POEM_LLP_BLEND = "poem-llp-blend"
CENTRAL = "central"
SUMO = "sumo"
EQUILIBRIUM = "equilibrium"

STRATEGIES = {
    NONE: "The scenario's own routes.",
    STATIC: "The fastest route through an empty network, chosen at departure.",
    POEM: "Avoids the roads that a POEM policy, from sensors nearby, expects to be congested.",
    LLP: "Avoids the roads whose sensors forecast dense traffic, learned from label proportions.",
    POEM_LLP: "POEM, with the sensors' forecast as one more feature.",
    POEM_LLP_BLEND: "The mean of the surcharges of POEM and of the sensors' forecast.",
    CENTRAL: "POEM with every sensor of the network in view.",
    SUMO: "SUMO's rerouting device, which knows the recent speed on every road.",
    EQUILIBRIUM: "Routes from iterated assignment, fixed at departure.",
}
LEARNED = (POEM, LLP, POEM_LLP, POEM_LLP_BLEND, CENTRAL)
"""These read road sensors on the way."""
FORECASTING = (LLP, POEM_LLP, POEM_LLP_BLEND)
TRAINED = (*LEARNED, EQUILIBRIUM)
"""These share one set of models, which is trained before their first use."""


def require_strategy(name: str) -> None:
    require_known("routing", [name], STRATEGIES)
