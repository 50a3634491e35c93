# Two arms of Keheala Study 2, as a grant would size them: the whole service against usual care for
# people being treated for tuberculosis in Kenya. The endpoint and its two rates are the trial's.
# Daily adherence is the STAND-IN of keheala.yaml, and the calls a day and costs are ILLUSTRATIVE.
version: 1
name: Keheala Study 2, two arms (published endpoint, stand-in behavior)
time_unit: day
model:
  clock: discrete
  service_rate: 40      # people that a support sponsor reaches in a day
  success: 0.07455
  types:
    - {name: mostly adherent, share: 0.304, lapse: 0.0795, recovery: 0.616}
    - {name: long lapses, share: 0.428, lapse: 0.0743, recovery: 0.0155}
    - {name: rarely adherent, share: 0.268, lapse: 0.708, recovery: 0.0958}
outcome:
  name: unsuccessful treatment
  kind: binary
  control_rate: 12.4%
  full_service_rate: 9.8%   # lower is better, so the effect is negative
design:
  horizon: 180
  enrollment: 540       # illustrative
  servers: 8
  treated: 2291
costs: {server_time: 15, treated: 12, control: 8}
