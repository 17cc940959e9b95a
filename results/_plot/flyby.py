"""The velocity triangles of a flyby."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from swingby.results._plot.style import COLOURS, arrow_head
from swingby.results._wording import title


def triangle_tips(body: Any, sides: Any) -> tuple[float, Any]:
    """The body's speed, and the craft's velocities before and after. They are seen from the north
    of the plane that best holds them, with the body moving to the right."""
    pace = float(np.linalg.norm(body))
    across = sides - np.outer(sides @ body, body) / pace**2
    left = max(across, key=lambda vector: float(vector @ vector))
    left = left / (np.linalg.norm(left) or 1.0) * np.copysign(1, np.cross(body, left)[2])
    return pace, sides @ np.column_stack([body / pace, left])


def triangle_figure(flyby: dict[str, Any]) -> Figure:
    sides = np.array([flyby[side]["v_kms"] for side in ("before", "after")])
    pace, tips = triangle_tips(np.array(flyby["v_body_kms"]), sides)
    origin = np.zeros(2)
    base = np.array([pace, 0])

    figure = Figure(figsize=(8.5, 5.5), layout="constrained")
    axes: Any = figure.subplots()
    turns = np.linspace(0, 2 * np.pi, 200)
    axes.plot(
        *(base + flyby["vinf_kms"] * np.column_stack([np.cos(turns), np.sin(turns)])).T,
        color="0.8",
        lw=0.8,
    )
    arrows = [(origin, base, "black", "-", f"{title(flyby['body'])}, {pace:.2f} km/s")]
    for tip, colour, side, way in zip(
        tips, COLOURS, ("before", "after"), ("in", "out"), strict=False
    ):
        arrows.append(
            (origin, tip, colour, "-", f"Spacecraft {side}, {flyby[side]['speed_kms']:.2f} km/s")
        )
        arrows.append((base, tip, colour, "--", f"v∞ {way}, {flyby['vinf_kms']:.2f} km/s"))
    for tail, head, colour, style, label in arrows:
        axes.plot(*np.transpose([tail, head]), color=colour, ls=style, lw=1.5, label=label)
        arrow_head(axes, tail, head, colour, 18)
    axes.set(
        title=f"Flyby of {title(flyby['body'])} at {flyby['altitude_km']:,.0f} km: "
        f"v∞ turns by {flyby['turn_deg']:.1f}°",
        xlabel="Along the body's velocity (km/s)",
        ylabel="Across it (km/s)",
    )
    axes.set_aspect("equal", "datalim")
    figure.legend(loc="outside lower center", ncols=3)
    return figure
