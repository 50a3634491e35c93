# Nurse-Family Partnership in South Carolina: home visits from pregnancy until the child is two.
# From the published trial: 4,000 treated and 2,000 controls, visits weekly and then every other
# week, and at most 25 families a nurse. Every other figure is ILLUSTRATIVE, and the two rates are
# chosen to need about the published size.
version: 1
name: Nurse-Family Partnership, South Carolina
time_unit: week
outcome:
  name: an adverse birth outcome
  kind: binary
  control_rate: 24%
  full_service_rate: 20.8%
service:
  caseload: 25
  sessions: {at: [0..3, 4..126..2]}   # weekly for a month, then every other week
model: {service_rate: 15}             # visits that a nurse makes in a week
design:
  # The outcome comes at birth, but a family keeps its nurse for two more years. The horizon
  # covers all of that, since the staff must.
  horizon: 128
  enrollment: 208
  control_ratio: 0.5
sources:
  outcome: illustrative
  caseload: the program's limit
  sessions: the program's schedule, simplified
  service_rate: illustrative
  enrollment: illustrative
  allocation: as in the published trial
