"""Regularised harmonic balance in two angles, for quasi-periodic tori.

The equations are those of `recast`, with ′ read as ∂/∂θ₁ + ν ∂/∂θ₂. A *box* holds the complex coefficients of several
series, indexed [k₂ from 0 to N₂; k₁ from −N₁ to N₁; series].
"""
