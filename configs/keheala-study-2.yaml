# Keheala Study 2: support for people being treated for tuberculosis in Kenya. The four arms, their
# 16,753 people in all, the endpoint, its 12.4% and 9.8%, and the analysis with clinic fixed effects
# and covariates are the trial's. Daily adherence is the STAND-IN of keheala.yaml. All else is
# ILLUSTRATIVE: the arms' sizes, what messages and the platform do, the staff and the clinics.
version: 1
name: Keheala Study 2 (published endpoint, stand-in behavior)
time_unit: day
model:
  clock: discrete
  service_rate: 40      # people that a support sponsor reaches in a day
  success: 0.07455
  types:
    - {name: mostly adherent, share: 0.304, lapse: 0.0795, recovery: 0.616}
    - {name: long lapses, share: 0.428, lapse: 0.0743, recovery: 0.0155}
    - {name: rarely adherent, share: 0.268, lapse: 0.708, recovery: 0.0958}
arms:
  - name: messages      # a daily text, and no calls
    treated: 4500
    servers: 0
    success: 0
    service: {automated: {lapse: 0.85}}
    full_service_rate: 10.5%
  - name: platform      # the texts, and a way to confirm each dose
    treated: 4500
    servers: 0
    success: 0
    service: {automated: {lapse: 0.8}}
    full_service_rate: 10.2%
  - name: Keheala       # all that, and calls from support sponsors
    treated: 4500
    servers: 15
    service: {automated: {lapse: 0.8}}
outcome:
  name: unsuccessful treatment
  kind: binary
  control_rate: 12.4%
  full_service_rate: 9.8%   # lower is better, so the effect is negative
design:
  horizon: 180
  enrollment: 540
  control: 3253
  sites: 500            # clinics, within which people are randomized
  site_size_cv: 0.6
  icc: 0.03
test:
  covariate_r2: 0.05    # age, HIV status and the like
