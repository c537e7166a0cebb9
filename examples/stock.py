"""Simulates one year of a warehouse. The demand is random, so each run gives a different cost."""

import json
import random
import sys

x: dict[str, int] = json.load(sys.stdin)
stock, arrivals = x["reorder_at"] + x["order"], [0, 0, 0]
cost = 0.0
for _ in range(365):
    stock += arrivals.pop(0)
    demand = round(random.expovariate(1 / 10))
    missed = max(demand - stock, 0)
    stock -= demand - missed
    ordering = stock + sum(arrivals) <= x["reorder_at"]
    arrivals.append(x["order"] if ordering else 0)
    cost += 0.1 * stock + 4 * missed + 30 * ordering
print(json.dumps({"daily_cost": cost / 365}))
