# Every figure is illustrative.
time_unit: week
model: {clock: discrete, service_rate: 12, success: 0.15, lapse: 0.1, recovery: 0.2, between_sd: 0.2}
outcome: {name: cure, kind: binary, control_rate: 45%, full_service_rate: 65%}
design: {horizon: 16, enrollment: 48, servers: 1, treated: 100}
sources: {control_rate: An illustration, full_service_rate: Another}
simulation: {replications: 200}
