model: {service_rate: 3}
design: {horizon: 20}
summary: {control_share: 0.5, mean_lapse: 3, effect: 0.08, servers: 5, treated: 25, outcome_sd: 0.3}
