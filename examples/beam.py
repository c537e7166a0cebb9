"""Simulates a cantilever of parallel rectangular tubes with a load at its tip, in mm, N and kg."""

import json
import sys
from typing import TypedDict


class Design(TypedDict):
    width: float
    height: float
    wall: float
    tubes: int
    material: str
    length: float


LOAD = 5000
# Each material has a Young's modulus in MPa, a yield strength in MPa and a density in kg/mm³.
MATERIALS = {
    "s235": (210e3, 235, 7.85e-6),
    "s355": (210e3, 355, 7.85e-6),
    "aluminium": (70e3, 240, 2.7e-6),
}

x: Design = json.load(sys.stdin)
modulus, strength, density = MATERIALS[x["material"]]
inner_width, inner_height = x["width"] - 2 * x["wall"], x["height"] - 2 * x["wall"]
area = x["tubes"] * (x["width"] * x["height"] - inner_width * inner_height)
inertia = (
    x["tubes"] * (x["width"] * x["height"] ** 3 - inner_width * inner_height**3) / 12
)
stress = LOAD * x["length"] * x["height"] / 2 / inertia
outputs = {
    "mass": density * area * x["length"],
    "deflection": LOAD * x["length"] ** 3 / (3 * modulus * inertia),
    "safety": strength / stress,
}
print(json.dumps(outputs))
