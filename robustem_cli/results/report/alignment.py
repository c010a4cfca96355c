"""Curves where --match shift put them."""

import math
from dataclasses import replace

import numpy as np

from robustem_cli.results.report.result import Channel, Curve, Fourier

# A range of x that is whole periods but for rounding must not count as one more.
_ROUNDING = 1e-6


def aligned(curve: Curve, channel: Channel) -> Curve:
    """Earlier by its shift. On a cycle, what leaves at one end comes back at the other, after a NaN."""
    x = curve.x - curve.shift
    if not (isinstance(channel.basis, Fourier) and curve.shift and len(x)):
        return replace(curve, x=x, shift=0.0)
    start, period = channel.x.min(), channel.basis.period
    x = start + (x - start) % (period * max(math.ceil(np.ptp(channel.x) / period - _ROUNDING), 1))
    order = np.argsort(x, kind="stable")
    x, y = x[order], curve.y[order]
    # The curve's last point is no neighbour of its first.
    if seam := int(order.argmin()):
        x, y = np.insert(x, seam, x[seam]), np.insert(y, seam, np.nan)
    return replace(curve, x=x, y=y, shift=0.0)
