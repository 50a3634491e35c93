# The Thinking Healthy Programme, delivered by peers in Goa, India (THPP India, NCT02104232).
# From the trial's papers and registration: the rates, the 280 women, the 30 peers, their ICC, the
# 15% lost, and 6 to 14 sessions each. Every other figure is ILLUSTRATIVE.
# The published power is 86%, as a z-test with a design effect has it. 'opdose power' gives 84%,
# for a t-test on the means of 30 peers whose caseloads dropout has left uneven.
version: 1
name: Peer counseling for perinatal depression, India
time_unit: week
outcome:
  name: remission of depression six months after the birth
  kind: binary
  control_rate: 45%
  full_service_rate: 65%
service:
  sessions: {every: 3, count: 12}   # illustrative: one timetable within the 6 to 14
model: {service_rate: 2}            # illustrative: sessions that a peer holds in a week
design:
  staff: 30
  treated: 140
  worker_icc: 0.05                  # women who share a peer fare alike
  dropout: 15%
  horizon: 40                       # illustrative: from late pregnancy
  enrollment: 78                    # illustrative
sources:
  control_rate: the trial's published design
  full_service_rate: the trial's published design
  worker_icc: the trial's published design
  dropout: the trial's published design
  sessions: illustrative, within the 6 to 14 of the trial's registration
  service_rate: illustrative
  enrollment: illustrative
