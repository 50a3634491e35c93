# A STAND-IN for the Keheala tuberculosis adherence trial in Kenya. The trial's daily log is
# private, so these are not its estimates. The three types were fitted to four published summaries
# in Boutilier, Jónasson, Li and Yoeli, "Operational Dosage": a control share of 0.375, an
# unconstrained effect of 0.184, an effect of 0.049 at ten people a server, and the outcome SD of
# 0.32 that the published powers imply.
version: 1
name: Keheala stand-in (fitted to published summaries, not to the trial's data)
time_unit: day
model:
  clock: discrete     # a period is a day; lapse and recovery are daily probabilities
  service_rate: 1     # one "server" is one call a day
  success: 0.07455
  types:
    - {name: mostly adherent, share: 0.304, lapse: 0.0795, recovery: 0.616}
    - {name: long lapses, share: 0.428, lapse: 0.0743, recovery: 0.0155}
    - {name: rarely adherent, share: 0.268, lapse: 0.708, recovery: 0.0958}
design:
  servers: 10
  treated: 50
  horizon: 180
  start: untreated
pilot: {servers: 10, treated: 50}
costs: {server: 10, treated: 1, control: 1}   # illustrative
