model: {clock: discrete}
design: {horizon: 180}
summary: {control_share: 0.375, mean_lapse: 3, effect: 0.094, servers: 10, treated: 50, outcome_sd: 0.32}
