"""M and U at one complex point."""

from flint import acb, arb


def kummer_at(a: acb, b: acb, z: arb) -> acb:
    return acb(z).hypgeom_1f1(a, b)


def tricomi_at(a: acb, b: acb, z: arb) -> acb:
    return acb(z).hypgeom_u(a, b)
