#!/bin/sh
# Writes synthetic-pilot.csv: one simulated trial of made-up people. Run it from this folder.
opdose simulate - --log synthetic-pilot.csv <<'END'
model:
  clock: discrete
  success: 0.12
  types:
    - {share: 0.45, lapse: 0.1, recovery: 0.5}
    - {share: 0.55, lapse: 0.3, recovery: 0.1}
design: {servers: 5, treated: 30, horizon: 60, enrollment: 14, dropout: 10%}
END
