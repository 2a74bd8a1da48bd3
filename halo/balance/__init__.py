"""Harmonic balance for any periodic system: the framework of Dai, Yan, Wang, Yue and Atluri (2022).

Describe the equations with a `Model`, then `solve` it, `sweep` its frequency or follow its `response_curve`.
"""

from halo.balance.classical import symbolic_residual
from halo.balance.equations import Model
from halo.balance.models import duffing, rayleigh_plesset
from halo.balance.nodes import aliasing_matrix, collocation_matrix, node_count, pseudo_inverse
from halo.balance.response import response_curve, sweep
from halo.balance.solution import Solution
from halo.balance.solver import residual, solve

__all__ = [
    "Model",
    "Solution",
    "aliasing_matrix",
    "collocation_matrix",
    "duffing",
    "node_count",
    "pseudo_inverse",
    "rayleigh_plesset",
    "residual",
    "response_curve",
    "solve",
    "sweep",
    "symbolic_residual",
]
