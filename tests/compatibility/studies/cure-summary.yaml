# Every figure is illustrative.
time_unit: week
model: {clock: discrete, service_rate: 12}
summary: {control_share: 65%, mean_lapse: 5, effect: 12%, outcome_sd: 0.28}
outcome: {name: cure, kind: binary, control_rate: 45%, full_service_rate: 65%}
design: {horizon: 16, enrollment: 48, servers: 1, treated: 100}
sources: {control_rate: An illustration, full_service_rate: Another}
simulation: {replications: 200}
