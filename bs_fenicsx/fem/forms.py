"""The weak form of  u_t = D : grad grad u + b . grad u - c u,  which is  mass(u_t, v) + operator(u, v) = 0."""

from typing import Any

import ufl
from ufl import dot, grad

type Expr = Any


def mass(u: Expr, v: Expr) -> Expr:
    return u * v


def diffusion(tensor: Expr, u: Expr, v: Expr) -> Expr:
    """-D : grad grad u, by parts. The derivative falls on D too, where D varies."""
    return dot(dot(tensor, grad(u)), grad(v)) + dot(ufl.div(tensor), grad(u)) * v


def convection(drift: Expr, u: Expr, v: Expr) -> Expr:
    return -dot(drift, grad(u)) * v


def operator(tensor: Expr, drift: Expr, decay: Expr, u: Expr, v: Expr) -> Expr:
    return diffusion(tensor, u, v) + convection(drift, u, v) + decay * mass(u, v)


def self_adjoint(tensor: Expr, decay: Expr, u: Expr, v: Expr) -> Expr:
    """-div(D grad u) + c u: the symmetric part of `operator`."""
    return dot(dot(tensor, grad(u)), grad(v)) + decay * mass(u, v)


def transport(tensor: Expr, drift: Expr, u: Expr, v: Expr) -> Expr:
    """The rest of `operator`: convection by b - div D."""
    return convection(drift - ufl.div(tensor), u, v)
