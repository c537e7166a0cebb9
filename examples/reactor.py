"""Simulates a cooled tank in which A reacts to B, and B to waste. It fails above 420 K."""

import json
import math
import sys

x: dict[str, float] = json.load(sys.stdin)
temperature = x["coolant"]
for _ in range(500):
    making = x["time"] * math.exp(20 - 8000 / temperature)
    wasting = x["time"] * math.exp(25 - 11000 / temperature)
    converted = making / (1 + making)
    previous, temperature = temperature, x["coolant"] + 25 * x["feed"] * converted
    if temperature > 420:
        sys.exit(f"thermal runaway: {temperature:.0f} K and rising")
    if abs(temperature - previous) < 1e-9:
        break
else:
    sys.exit("the heat balance does not converge")
product = x["feed"] * converted / (1 + wasting) / (x["time"] + 1)
print(json.dumps({"product": product, "temperature": temperature}))
