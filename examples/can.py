"""A whole simulator: a JSON object of variables in, a JSON object of outputs out."""

import json
import math
import sys

x: dict[str, float] = json.load(sys.stdin)
height = 330 / (math.pi * x["radius"] ** 2)
metal = 2 * math.pi * x["radius"] * (x["radius"] + height) * x["wall"]
dents = 0.02 * x["radius"] / x["wall"]
print(json.dumps({"cost": metal + dents, "height": height}))
