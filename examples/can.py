"""Calculates the cost of a can. It reads the variables as JSON, and prints the outputs as JSON."""

import json
import math
import sys

x: dict[str, float] = json.load(sys.stdin)
height = 330 / (math.pi * x["radius"] ** 2)
metal = 2 * math.pi * x["radius"] * (x["radius"] + height) * x["wall"]
dents = 0.02 * x["radius"] / x["wall"]
print(json.dumps({"cost": metal + dents, "height": height}))
